// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/blind_lock.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Of unlocked_error(). Above the limit of a start, so that a weak lock does not come and go.
constexpr double error_limit = 0.8;
//! Over that limit. A click counts for no more.
constexpr float largest_error = 4;
constexpr float silent_error = 2;
//! Silence reaches it in about 60 symbols, and symbols at no particular place in 200.
constexpr float alarm = 56;
//! Wrong decisions past a signal's end may bring the sum back to 0 by chance, but not this late.
constexpr int held_back = 48;
//! A sum that stays under the alarm but above 0 for so long is no lock either.
constexpr int longest_doubt = 2048;
constexpr double usual_error_span = 256;
//! Of the second sum. A click and the few wrong decisions after it stay below.
constexpr double step_alarm = 20;
//! By then the first sum has seen noise for what it is.
constexpr int wait_after_step = 512;

constexpr int tested_symbols = 256;
constexpr int between_tests = 4096;
//! Unscrambled data may idle for a while.
constexpr int failures_to_end = 4;
constexpr int own_lags = 4;

} // namespace

blind_lock::blind_lock(const constellation_shape& shape, int n_tx, int lags)
    : d_shape(shape), d_lags(lags), d_sums(n_tx), d_tested(n_tx)
{
}

void blind_lock::add(const std::vector<std::vector<sample_t>>& soft,
                     const std::vector<bool>& silent)
{
    d_errors.resize(d_errors.size() + soft.front().size());
    for (std::size_t stream = 0; stream < soft.size(); ++stream) {
        sum_errors(soft[stream], silent, stream);
    }
    look_for_step(soft.front().size());
    collect_for_tests(soft);
    d_count += static_cast<std::int64_t>(soft.front().size());

    std::int64_t last_zero = d_count;
    bool is_lost = false;
    for (const cumulative_sum& sum : d_sums) {
        last_zero = std::min(last_zero, sum.last_zero);
        is_lost = is_lost || sum.value > alarm;
    }
    if (d_failures == 0 && !d_has_stepped) {
        vouch_for(std::min(last_zero, d_step_zero) - held_back);
    }
    if (d_failures >= failures_to_end && !d_has_stepped) {
        d_has_ended = true;
    } else if (is_lost || d_failures >= failures_to_end || d_count - last_zero > longest_doubt) {
        d_errors.resize(std::max<std::int64_t>(last_zero - d_vouched, 0));
        close();
    }
}

//! A threshold near the usual error finds a clean signal's end to the symbol.
double blind_lock::step_threshold() const
{
    constexpr double over_usual = 3;
    constexpr double least = 0.15;
    return d_vouched > 0 ? std::clamp(over_usual * d_usual_error, least, 1.0) : 1;
}

//! In so many of the latest errors.
void blind_lock::look_for_step(std::size_t count)
{
    const double threshold = step_threshold();
    for (std::size_t k = d_errors.size() - count; k < d_errors.size() && !d_has_stepped; ++k) {
        const std::int64_t end = d_vouched + static_cast<std::int64_t>(k) + 1;
        d_step_sum = std::max(0.0, d_step_sum + (d_errors[k] - threshold));
        d_step_zero = d_step_sum == 0 ? end : d_step_zero;
        if (d_step_sum > step_alarm || end - d_step_zero > longest_doubt) {
            d_has_stepped = true;
            d_next_test = end + wait_after_step;
            d_tested.assign(d_tested.size(), {});
        }
    }
}

void blind_lock::sum_errors(const std::vector<sample_t>& soft, const std::vector<bool>& silent,
                            std::size_t stream)
{
    const auto scale = static_cast<float>(1 / (error_limit * d_shape.unlocked_error()));
    const float share = 1.0F / static_cast<float>(d_sums.size());
    float* const errors = d_errors.data() + (d_count - d_vouched);
    const bool is_real = d_shape.impropriety() > 0.99;
    cumulative_sum sum = d_sums[stream];
    for (int k = 0; k < static_cast<int>(soft.size()) && sum.value <= alarm; ++k) {
        // Where only the real part is kept, it holds half of the error that the limit is for.
        const float weight = is_real && soft[k].imag() == 0 ? 2 * scale : scale;
        // In this order, a NaN counts as the largest.
        const float error =
            !silent.empty() && silent[k]
                ? silent_error
                : std::min(largest_error, weight * std::norm(soft[k] - d_shape.decide(soft[k])));
        errors[k] += share * error;
        sum.value = std::max(0.0F, sum.value + (error - 1));
        sum.last_zero = sum.value == 0 ? d_count + k + 1 : sum.last_zero;
    }
    d_sums[stream] = sum;
}

void blind_lock::vouch_for(std::int64_t count)
{
    const std::int64_t more = count - d_vouched;
    if (more <= 0) {
        return;
    }
    const auto end = d_errors.begin() + more;
    const auto weight = static_cast<double>(more);
    const double memory = std::min(static_cast<double>(d_vouched), usual_error_span);
    d_usual_error =
        (memory * d_usual_error + std::reduce(d_errors.begin(), end)) / (memory + weight);
    d_errors.erase(d_errors.begin(), end);
    d_vouched = count;
}

// The likeliest last symbol is where the sum of (error - threshold) is least, before its first
// step.
void blind_lock::close()
{
    const double threshold = step_threshold();
    double sum = 0;
    double least = 0;
    std::size_t kept = 0;
    for (std::size_t k = 0; k < d_errors.size() && sum - least <= step_alarm; ++k) {
        sum += d_errors[k] - threshold;
        if (sum <= least) {
            least = sum;
            kept = k + 1;
        }
    }
    vouch_for(d_vouched + static_cast<std::int64_t>(kept));
    d_has_ended = true;
}

void blind_lock::collect_for_tests(const std::vector<std::vector<sample_t>>& soft)
{
    const auto size = static_cast<std::int64_t>(soft.front().size());
    for (std::int64_t next = std::max<std::int64_t>(d_next_test - d_count, 0); next < size;) {
        const std::int64_t taken = std::min(
            size - next, tested_symbols - static_cast<std::int64_t>(d_tested.front().size()));
        for (std::size_t stream = 0; stream < soft.size(); ++stream) {
            const auto first = soft[stream].begin() + next;
            d_tested[stream].insert(d_tested[stream].end(), first, first + taken);
        }
        next += taken;
        if (d_tested.front().size() == tested_symbols) {
            d_failures = passes_tests() ? 0 : d_failures + 1;
            next += d_failures == 0 ? between_tests : 0;
            d_next_test = d_count + next;
            if (d_failures == 0 && std::exchange(d_has_stepped, false)) {
                d_step_sum = 0;
                d_step_zero = d_count + size;
            }
            for (complex_vector& stream : d_tested) {
                stream.clear();
            }
        }
    }
}

bool blind_lock::passes_tests() const
{
    for (std::size_t stream = 0; stream < d_tested.size(); ++stream) {
        if (test_symbols(d_tested[stream], d_shape, 1, own_lags) != blind_verdict::locked) {
            return false;
        }
        for (std::size_t other = 0; other < stream; ++other) {
            if (!are_distinct(d_tested[stream], d_tested[other], d_lags)) {
                return false;
            }
        }
    }
    return true;
}

} // namespace gr::sparse_eq
