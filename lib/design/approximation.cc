// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/approximation.h>

#include "design/checks.h"
#include "design/dictionaries.h"
#include "solve/matrix.h"
#include "solve/selection.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

matrix checked_matrix(const char* name, const complex_array<2>& array)
{
    require(!array.empty(), "{} is empty", name);
    require(array.extent(1) <= limits::dense_order, "{} has {} columns, and the limit is {}", name,
            array.extent(1), limits::dense_order);
    require_finite(name, array.values());
    return to_matrix(array);
}

void check_vector(const char* name, const complex_vector& values, int length)
{
    require(static_cast<int>(values.size()) == length,
            "{} has {} values, but the matrix has {} rows", name, values.size(), length);
    require_finite(name, values);
}

int checked_budget(std::optional<int> max_taps, int all)
{
    check_tap_budget(max_taps);
    return std::min(max_taps.value_or(all), all);
}

} // namespace

wiener_design sparse_wiener(const complex_array<2>& correlation,
                            const std::vector<complex_t>& cross_correlation, double target_power,
                            double max_loss_db, std::optional<int> max_taps)
{
    const matrix entries = checked_matrix("correlation", correlation);
    require(entries.rows() == entries.cols(), "correlation is {} by {}, but must be square",
            entries.rows(), entries.cols());
    require(entries.isApprox(entries.adjoint(), 1e-6), "correlation must be Hermitian");
    check_vector("cross_correlation", cross_correlation, correlation.extent(0));
    require(std::isfinite(target_power) && target_power > 0,
            "target_power is {}, but must be finite and above 0", target_power);
    check_loss_limit(max_loss_db);
    const int budget = checked_budget(max_taps, correlation.extent(0));

    const stored_gram gram(entries);
    const wiener_problem problem{gram, cross_correlation, target_power};
    const complex_vector dense =
        square_root(entries, square_root::kind::cholesky, "correlation").solve(cross_correlation);
    const double rounding = 1e-12 * target_power;
    const double explained = inner_product(dense, cross_correlation).real();
    require(explained <= target_power * (1 + 1e-9),
            "target_power is {}, but these correlations need at least {}", target_power, explained);
    const double least_error = std::max(target_power - explained, rounding);

    const bool wants_dense = max_loss_db == 0 && budget == gram.size();
    const complex_vector weights =
        wants_dense
            ? dense
            : select_atoms(problem, dense, {least_error, allowance_of(max_loss_db), budget});
    wiener_design result;
    for (const complex_t weight : weights) {
        result.taps.push_back(std::conj(weight));
    }
    result.mse = wants_dense ? least_error : std::max(error_of(problem, weights), least_error);
    result.loss_db = to_db(result.mse / least_error);
    result.active_taps = count_nonzero(weights);
    result.target_met = result.loss_db <= max_loss_db;
    return result;
}

std::vector<complex_t> matching_pursuit(const complex_array<2>& dictionary,
                                        const std::vector<complex_t>& data, double tolerance,
                                        std::optional<int> max_taps,
                                        const complex_array<2>& projection)
{
    const matrix atoms = checked_matrix("dictionary", dictionary);
    check_vector("data", data, dictionary.extent(0));
    require(tolerance >= 0, "tolerance is {}, but must be 0 or more", tolerance);
    const matrix projector =
        projection.empty() ? matrix() : checked_matrix("projection", projection);
    require(projection.empty() || projector.cols() == atoms.rows(),
            "projection has {} columns, but the dictionary has {} rows", projector.cols(),
            atoms.rows());

    const stored_gram gram = stored_gram::of_columns(atoms);
    pursuit search({gram, adjoint_times(atoms, data), 0}, [&](const complex_vector& weights) {
        complex_vector residual = times(atoms, weights);
        std::transform(residual.begin(), residual.end(), data.begin(), residual.begin(),
                       std::minus<>());
        if (!projection.empty()) {
            residual = times(projector, residual);
        }
        return inner_product(residual, residual).real();
    });
    const double rounding = 1e-24 * search.error();
    const int budget = checked_budget(max_taps, gram.size());
    progress_stage progress("choosing atoms", budget);
    for (int atoms_held = 1; atoms_held <= budget && search.size() == atoms_held - 1;
         ++atoms_held) {
        search.run(std::max(tolerance, rounding), atoms_held);
        progress.reach(atoms_held);
    }
    return search.weights();
}

double coherence(const complex_array<2>& dictionary)
{
    return coherence_of(stored_gram::of_columns(checked_matrix("dictionary", dictionary)));
}

double feedforward_coherence(const channel_model& model, const design_options& options)
{
    design_options paper = options;
    paper.method = "paper";
    design_task task(model, paper);
    return coherence_of(dictionary_shelf(task).feedforward(options.feedforward_dictionary).gram());
}

double feedback_coherence(const channel_model& model, const design_options& options)
{
    require(options.feedback_span > 0, "feedback_span is {}, so there is no feedback dictionary",
            options.feedback_span);
    design_options paper = options;
    paper.method = "paper";
    design_task task(model, paper);
    return coherence_of(dictionary_shelf(task).feedback(options.feedback_dictionary).gram());
}

std::vector<double> worst_case_channel(int length)
{
    require_range("length", length, 1, limits::channel_length);
    std::vector<double> channel(length);
    for (int j = 0; j < length; ++j) {
        channel[j] = std::sqrt(2.0 / (length + 1)) * std::sin((j + 1) * M_PI / (length + 1));
    }
    return channel;
}

} // namespace gr::sparse_eq
