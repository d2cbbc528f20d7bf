// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dictionaries.h"

namespace gr::sparse_eq
{
namespace
{

template <typename Fetch>
auto& least_coherent(std::initializer_list<const char*> names, Fetch fetch)
{
    return fetch(*std::min_element(names.begin(), names.end(), [&](const char* a, const char* b) {
        return coherence_of(fetch(a).gram()) < coherence_of(fetch(b).gram());
    }));
}

} // namespace

// Cholesky stands for the LDL and eigen forms, whose Gram matrix is the same.

const feedforward_dictionary& dictionary_shelf::feedforward(const std::string& name)
{
    const auto fetch = [this](const std::string& wanted) -> const feedforward_dictionary& {
        auto& entry = d_feedforward[wanted];
        if (!entry) {
            entry = make_feedforward_dictionary(d_task, wanted);
        }
        return *entry;
    };
    return name == "least_coherent"
               ? least_coherent({"cholesky", "circulant", "correlation", "circulant_correlation"},
                                fetch)
               : fetch(name);
}

const feedback_dictionary& dictionary_shelf::feedback(const std::string& name)
{
    const auto fetch = [this](const std::string& wanted) -> const feedback_dictionary& {
        auto& entry = d_feedback[wanted];
        if (!entry) {
            entry = make_feedback_dictionary(d_task, wanted);
        }
        return *entry;
    };
    return name == "least_coherent" ? least_coherent({"cholesky", "circulant"}, fetch)
                                    : fetch(name);
}

void check_dense_order(int order, const std::string& dictionary)
{
    require(order <= limits::dense_order,
            "the '{}' dictionary would factorize a matrix of order {}, and the limit is {}: use "
            "the 'circulant' dictionary",
            dictionary, order, limits::dense_order);
}

} // namespace gr::sparse_eq
