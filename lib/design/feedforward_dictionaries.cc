// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dictionaries.h"
#include "solve/matrix.h"

namespace gr::sparse_eq
{
namespace
{

class exact_dictionary : public feedforward_dictionary
{
public:
    explicit exact_dictionary(design_task& task) : d_task(task) {}

    complex_vector dense(int stream, const complex_vector& feedback, bool) const override
    {
        return d_task.solver().solve(exact(stream, feedback));
    }

protected:
    wiener_problem exact(int stream, const complex_vector& feedback) const
    {
        return d_task.problem().given_feedback(stream, feedback);
    }

    design_task& d_task;
};

//! Phi = A with A^H A = R_yy, d = A^-H r and K = I.
class root_dictionary : public exact_dictionary
{
public:
    root_dictionary(design_task& task, square_root::kind kind)
        : exact_dictionary(task), d_root(to_matrix(task.link()), kind, "R_yy"),
          d_gram(stored_gram::of_columns(d_root.atoms()))
    {
    }

    const gram_matrix& gram() const override { return d_gram; }

    pursuit_start start(int stream, const complex_vector& feedback, bool) const override
    {
        const wiener_problem problem = exact(stream, feedback);
        const complex_vector data = d_root.whiten(problem.cross);
        return {pursuit({d_gram, adjoint_times(d_root.atoms(), data), problem.power}),
                problem.power - inner_product(data, data).real()};
    }

private:
    square_root d_root;
    stored_gram d_gram;
};

//! Phi = R_yy, d = r and K = A^-H.
class correlation_dictionary : public exact_dictionary
{
public:
    correlation_dictionary(design_task& task, square_root::kind kind)
        : exact_dictionary(task), d_atoms(to_matrix(task.link())), d_root(d_atoms, kind, "R_yy"),
          d_gram(stored_gram::of_columns(d_atoms))
    {
    }

    const gram_matrix& gram() const override { return d_gram; }

    pursuit_start start(int stream, const complex_vector& feedback, bool) const override
    {
        const wiener_problem problem = exact(stream, feedback);
        const complex_vector white = d_root.whiten(problem.cross);
        const double least_error = problem.power - inner_product(white, white).real();
        // |K (Phi z - d)|^2 is the excess MSE of z whichever K it is, and cheaper in that form.
        return {pursuit({d_gram, adjoint_times(d_atoms, problem.cross), 0},
                        [problem](const complex_vector& z) { return error_of(problem, z); }),
                least_error};
    }

private:
    matrix d_atoms;
    square_root d_root;
    stored_gram d_gram;
};

//! Phi = Q^H (Sigma^H with several antennas), or with `squared` the circulant R_yy itself.
class circulant_dictionary : public exact_dictionary
{
public:
    circulant_dictionary(design_task& task, bool squared)
        : exact_dictionary(task), d_squared(squared),
          d_channel(block_circulant::channel(task.link(), period_of(task.link()))),
          d_correlation(block_circulant::correlation(task.link(), d_channel.period())),
          d_inverse(d_correlation.inverse()), d_statistics(d_correlation, 0, task.link().size()),
          d_gram(squared ? d_correlation * d_correlation : d_correlation, 0, task.link().size())
    {
    }

    const gram_matrix& gram() const override { return d_gram; }

    pursuit_start start(int stream, const complex_vector& feedback, bool literal) const override
    {
        const wiener_problem model = approximate(stream, feedback);
        const wiener_problem atoms{
            d_gram, d_squared ? d_correlation.multiply(model.cross, d_gram.size()) : model.cross,
            model.power};
        const complex_vector best = dense(stream, feedback, literal);
        if (!literal) {
            const wiener_problem problem = exact(stream, feedback);
            return {pursuit(atoms, problem), error_of(problem, best)};
        }
        return {d_squared ? pursuit(atoms,
                                    [model](const complex_vector& z) { return error_of(model, z); })
                          : pursuit(atoms),
                error_of(model, best)};
    }

    complex_vector dense(int stream, const complex_vector& feedback, bool literal) const override
    {
        return literal ? d_inverse.multiply(approximate(stream, feedback).cross, d_gram.size())
                       : exact_dictionary::dense(stream, feedback, literal);
    }

private:
    static int period_of(const link_statistics& link)
    {
        return ceil_div(link.num_taps(), link.sps());
    }

    //! The stream's problem if the symbols repeated with the period of the span.
    wiener_problem approximate(int stream, const complex_vector& feedback) const
    {
        const equalizer_problem& problem = d_task.problem();
        complex_vector target(static_cast<std::size_t>(d_channel.period()) * problem.link().n_tx());
        target[problem.wanted_symbol(stream) % target.size()] = 1;
        for (std::size_t i = 0; i < feedback.size(); ++i) {
            target[(problem.fed_back().first + i) % target.size()] -= feedback[i];
        }
        return {d_statistics, d_channel.multiply(target, d_gram.size()),
                inner_product(target, target).real()};
    }

    bool d_squared;
    block_circulant d_channel;
    block_circulant d_correlation;
    block_circulant d_inverse;
    circulant_gram d_statistics;
    circulant_gram d_gram;
};

} // namespace

std::unique_ptr<feedforward_dictionary> make_feedforward_dictionary(design_task& task,
                                                                    const std::string& name)
{
    if (name == "circulant" || name == "circulant_correlation") {
        return std::make_unique<circulant_dictionary>(task, name != "circulant");
    }
    check_dense_order(task.link().size(), name);
    if (name == "correlation") {
        return std::make_unique<correlation_dictionary>(task, square_root::kind::cholesky);
    }
    if (name == "correlation_eigen") {
        return std::make_unique<correlation_dictionary>(task, square_root::kind::eigen);
    }
    return std::make_unique<root_dictionary>(task, square_root::kind_named(name));
}

} // namespace gr::sparse_eq
