// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_task.h"
#include "solve/pursuit.h"

#include <map>
#include <memory>

namespace gr::sparse_eq
{

//! A pursuit, and the error that it would reach with every atom.
struct pursuit_start {
    pursuit search;
    double least_error;
};

//! One of the paper's factorizations, as atoms for the feedforward filter.
class feedforward_dictionary
{
public:
    virtual ~feedforward_dictionary() = default;
    virtual const gram_matrix& gram() const = 0;
    //! The search for a stream's feedforward filter under fixed feedback weights.
    virtual pursuit_start start(int stream, const complex_vector& feedback, bool literal) const = 0;
    //! The weights that such a search would end at.
    virtual complex_vector dense(int stream, const complex_vector& feedback,
                                 bool literal) const = 0;
};

//! A factorization of the posterior error covariance, as atoms for the feedback filter.
class feedback_dictionary
{
public:
    virtual ~feedback_dictionary() = default;
    virtual const gram_matrix& gram() const = 0;
    //! The search for a stream's feedback filter behind a dense feedforward filter.
    virtual pursuit_start start(int stream, bool literal) const = 0;
};

std::unique_ptr<feedforward_dictionary> make_feedforward_dictionary(design_task& task,
                                                                    const std::string& name);
std::unique_ptr<feedback_dictionary> make_feedback_dictionary(design_task& task,
                                                              const std::string& name);

//! The dictionaries of one task by name, each factorized when first asked for.
class dictionary_shelf
{
public:
    explicit dictionary_shelf(design_task& task) : d_task(task) {}

    const feedforward_dictionary& feedforward(const std::string& name);
    const feedback_dictionary& feedback(const std::string& name);

private:
    design_task& d_task;
    std::map<std::string, std::unique_ptr<feedforward_dictionary>> d_feedforward;
    std::map<std::string, std::unique_ptr<feedback_dictionary>> d_feedback;
};

//! Refuses to factorize a whole matrix of this order.
void check_dense_order(int order, const std::string& dictionary);

} // namespace gr::sparse_eq
