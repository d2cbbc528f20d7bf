// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dictionaries.h"
#include "solve/matrix.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

// With b the wanted symbol's unit vector less the feedback weights, the MSE behind a dense
// feedforward filter is b^H E b, where E is the posterior error covariance. So the feedback is a
// Wiener problem on E. Only past symbols are atoms: the paper's "all columns but one" is not
// causal.

//! The exact E = I - H^H R_yy^-1 H, each column from one solve.
class error_covariance : public gram_matrix
{
public:
    explicit error_covariance(design_task& task) : d_task(task), d_past(task.problem().fed_back())
    {
        progress_stage progress("forming the error covariance", d_past.count);
        for (int i = 0; i < d_past.count; ++i) {
            progress.reach(i);
            d_diagonal.push_back(column(d_past.first + i)[d_past.first + i].real());
        }
    }

    complex_vector column(int symbol) const
    {
        const link_statistics& link = d_task.link();
        complex_vector result =
            link.response(d_task.solver().solve({link, link.signature(symbol), 1}));
        result.resize(d_task.problem().symbol_count());
        for (complex_t& value : result) {
            value = -value;
        }
        result[symbol] += 1;
        return result;
    }

    wiener_problem for_stream(int stream) const
    {
        const int wanted = d_task.problem().wanted_symbol(stream);
        const complex_vector all = column(wanted);
        const auto past = all.begin() + d_past.first;
        return {*this, {past, past + d_past.count}, all[wanted].real()};
    }

    int size() const override { return d_past.count; }
    double diagonal(int index) const override { return d_diagonal[index]; }
    void write_row(int index, rows::view row) const override
    {
        const complex_vector all = column(d_past.first + index);
        for (int j = 0; j < d_past.count; ++j) {
            row.set(j, std::conj(all[d_past.first + j]));
        }
    }

private:
    design_task& d_task;
    symbol_range d_past;
    std::vector<double> d_diagonal;
};

//! Columns of A, with A^H A = E.
class root_dictionary : public feedback_dictionary
{
public:
    root_dictionary(design_task& task, square_root::kind kind)
        : d_task(task), d_root(whole_covariance(task), kind, "the posterior error covariance"),
          d_atoms(d_root.atoms().middleCols(task.problem().fed_back().first,
                                            task.problem().fed_back().count)),
          d_gram(stored_gram::of_columns(d_atoms))
    {
    }

    const gram_matrix& gram() const override { return d_gram; }

    pursuit_start start(int stream, bool) const override
    {
        const auto wanted = d_root.atoms().col(d_task.problem().wanted_symbol(stream));
        const complex_vector data(wanted.begin(), wanted.end());
        return {pursuit({d_gram, adjoint_times(d_atoms, data), wanted.squaredNorm()}),
                d_task.dense_mse(stream)};
    }

private:
    static matrix whole_covariance(design_task& task)
    {
        const error_covariance covariance(task);
        const int order = task.problem().symbol_count();
        matrix whole(order, order);
        progress_stage progress("forming the error covariance", order);
        for (int j = 0; j < order; ++j) {
            progress.reach(j);
            const complex_vector column = covariance.column(j);
            std::copy(column.begin(), column.end(), whole.col(j).begin());
        }
        return whole;
    }

    design_task& d_task;
    square_root d_root;
    matrix d_atoms;
    stored_gram d_gram;
};

//! Columns of Gamma^H (Theta^H with several streams).
class circulant_dictionary : public feedback_dictionary
{
public:
    explicit circulant_dictionary(design_task& task)
        : d_task(task), d_exact(task),
          d_gram(block_circulant::error_covariance(task.link(), task.problem().symbol_count() /
                                                                    task.link().n_tx()),
                 task.problem().fed_back().first, task.problem().fed_back().count)
    {
    }

    const gram_matrix& gram() const override { return d_gram; }

    pursuit_start start(int stream, bool literal) const override
    {
        const int wanted = d_task.problem().wanted_symbol(stream);
        wiener_problem model{d_gram, {}, d_gram.entry(wanted, wanted).real()};
        for (int i = 0; i < d_gram.size(); ++i) {
            model.cross.push_back(d_gram.entry(d_task.problem().fed_back().first + i, wanted));
        }
        if (!literal) {
            return {pursuit(model, d_exact.for_stream(stream)), d_task.dense_mse(stream)};
        }
        pursuit whole(model);
        whole.run(0, d_gram.size());
        return {pursuit(model), whole.error()};
    }

private:
    design_task& d_task;
    error_covariance d_exact;
    circulant_gram d_gram;
};

} // namespace

std::unique_ptr<feedback_dictionary> make_feedback_dictionary(design_task& task,
                                                              const std::string& name)
{
    if (name == "circulant") {
        return std::make_unique<circulant_dictionary>(task);
    }
    check_dense_order(task.problem().symbol_count(), name);
    return std::make_unique<root_dictionary>(task, square_root::kind_named(name));
}

} // namespace gr::sparse_eq
