// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/symbol_tests.h"

#include "solve/row_kernels.h"

namespace gr::sparse_eq
{
namespace
{

/*!
 * Filtering can make one constellation of another, but leaves a correlation near the root of
 * unlocked_error() or above: 2 x[k] + x[k - 1] is 16-QAM if x is QPSK, and x[k] + j x[k - 1] is
 * QPSK if x is BPSK. Up to this share of that root, it is put down to data that is not scrambled.
 */
constexpr double correlation_share = 0.7;
//! Between streams. Each may be a stream's own, at 0, or the same, at 1.
constexpr double cross_correlation_limit = 0.33;
//! In standard deviations: a short block is allowed what chance can give it.
constexpr double chance_limit = 4.5;
//! Half of the points in use, as of QPSK taken for 8-PSK, is 0.5.
constexpr double least_share_in_use = 0.7;
//! E e^4 / (E e^2)^2 of the error along a point's radius: 3 for noise, 1.8 if uniform, and 1 for
//! the two levels by which 4-PAM or 16-QAM misses BPSK or QPSK.
constexpr double least_error_kurtosis = 1.75;
//! Below this share of unlocked_error(), an error's shape is that of some weak interference.
constexpr double harmless_error = 0.2;

//! The largest |E conj(a[k]) b[k + lag]|, over its limit.
double worst_correlation(const complex_vector& a, const complex_vector& b, int first_lag, int lags,
                         double correlation_limit)
{
    const auto count = static_cast<int>(a.size());
    const double level = std::sqrt(rows::dot(a.data(), a.data(), count).real() *
                                   rows::dot(b.data(), b.data(), count).real());
    double worst = 0;
    for (int lag = first_lag; lag <= std::min(lags, count / 2); ++lag) {
        const double limit = std::max(correlation_limit, chance_limit / std::sqrt(count - lag));
        const double sum = std::sqrt(std::norm(rows::dot(a.data(), &b[lag], count - lag)));
        worst = std::max(worst, sum * count / ((count - lag) * level * limit));
    }
    return worst;
}

complex_vector conjugated(complex_vector values)
{
    for (complex_t& value : values) {
        value = std::conj(value);
    }
    return values;
}

//! The inverse of the chance that two symbols are alike, as a share of the number of points.
double share_in_use(const std::vector<int>& counts, double total)
{
    double pairs = 1;
    for (const int count : counts) {
        pairs += count * (count - 1.0);
    }
    return total * (total - 1) / (pairs * static_cast<double>(counts.size()));
}

} // namespace

bool is_white(const complex_vector& symbols, int lags, double limit)
{
    return worst_correlation(symbols, symbols, 1, lags, limit) < 1 &&
           worst_correlation(conjugated(symbols), symbols, 1, lags, limit) < 1;
}

bool are_distinct(const complex_vector& first, const complex_vector& second, int lags)
{
    return worst_correlation(first, second, 0, lags, cross_correlation_limit) < 1 &&
           worst_correlation(second, first, 1, lags, cross_correlation_limit) < 1;
}

blind_verdict test_symbols(const complex_vector& soft, const constellation_shape& shape,
                           double error_limit, int lags)
{
    std::vector<int> counts(shape.points().size());
    complex_vector decisions(soft.size());
    double error = 0;
    double radial_square = 0;
    double radial_fourth = 0;
    for (std::size_t k = 0; k < soft.size(); ++k) {
        const int index = shape.nearest(sample_t(soft[k]));
        ++counts[index];
        decisions[k] = shape.points()[index];
        const complex_t miss = soft[k] - decisions[k];
        const double along = (miss * std::conj(decisions[k])).real();
        const double square = along * along / (std::norm(decisions[k]) + 1e-9);
        error += std::norm(miss);
        radial_square += square;
        radial_fourth += square * square;
    }
    const auto total = static_cast<double>(soft.size());
    if (shape.impropriety() > 0.99) {
        // On a line, only the error along it can be a wrong constellation's.
        error = std::max(error, 2 * radial_square);
    }
    const double share = error / (total * shape.unlocked_error());
    const bool has_levels =
        share > harmless_error &&
        radial_fourth * total < least_error_kurtosis * radial_square * radial_square;
    if (!(share < error_limit) || has_levels) {
        return blind_verdict::off_the_points;
    }
    if (share_in_use(counts, total) < least_share_in_use) {
        return blind_verdict::uneven_use;
    }
    const double limit = correlation_share * std::sqrt(shape.unlocked_error());
    return is_white(decisions, lags, limit) ? blind_verdict::locked : blind_verdict::predictable;
}

std::string explanation(blind_verdict verdict)
{
    switch (verdict) {
    case blind_verdict::too_short:
        return "the signal ended before there were enough symbols to start from";
    case blind_verdict::silence:
        return "the input is silent or constant";
    case blind_verdict::gaussian:
        return "the input is as Gaussian as noise or OFDM however it is filtered. Check that there "
               "is a single-carrier signal, and its samples per symbol";
    case blind_verdict::predictable:
        return "what was found repeats itself, as a tone, an OFDM carrier, unscrambled data or a "
               "smaller "
               "constellation does. Check the signal and the constellation";
    case blind_verdict::off_the_points:
        return "there is a signal, but it does not settle on the constellation's points. Check the "
               "constellation, the samples per symbol and the SNR";
    case blind_verdict::uneven_use:
        return "the signal uses only some of the constellation's points. Check the constellation, "
               "and that the data is scrambled";
    case blind_verdict::carrier_too_far:
        return "there is a signal, but its carrier is further off than max_carrier_offset";
    case blind_verdict::too_few_streams:
        return "there are fewer distinct streams than n_tx";
    case blind_verdict::locked:
        break;
    }
    return "a signal was found, but could not be followed. It may fade too fast, or have echoes "
           "beyond max_delay_spread";
}

} // namespace gr::sparse_eq
