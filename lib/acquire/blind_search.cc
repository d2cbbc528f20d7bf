// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_search.h"

#include <array>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Symbols. The power of so much noise varies by an eighth, so a factor of 2 is a step.
constexpr int segment = 64;
constexpr double power_step = 2;
//! The level is the median of up to so many, and two more in a row must differ: a click is no step.
constexpr std::size_t segments_of_level = 9;
constexpr int longest_block = 8192;
constexpr int longest_rest = blind_search::longest_wait - 2 * longest_block;

struct rung {
    int end; //!< from the origin
    int count;
};

//! The short blocks between the long ones are for a channel that fades, and will not hold still.
constexpr std::array<rung, 11> ladder{{{256, 256},
                                       {512, 512},
                                       {768, 256},
                                       {1024, 1024},
                                       {1536, 512},
                                       {2048, 2048},
                                       {3072, 1024},
                                       {4096, 4096},
                                       {5120, 512},
                                       {7168, 2048},
                                       {longest_block, longest_block}}};

} // namespace

blind_search::blind_search(blind_link link, int n_rx)
    : d_link(std::move(link)),
      d_shortest(std::min(shortest_blind_block(d_link, n_rx), longest_block)),
      d_segment(static_cast<std::size_t>(segment) * d_link.sps)
{
    restart(0);
}

void blind_search::restart(std::int64_t position)
{
    d_position = position;
    d_powers.clear();
    d_rest = 0;
    d_is_giving_up = false;
    d_verdict = blind_verdict::too_short;
    // The first segment may hold the edge of a burst.
    begin_at(position + segment);
}

void blind_search::begin_at(std::int64_t origin)
{
    d_origin = origin;
    d_rung = 0;
    d_longest_tried = 0;
}

std::optional<blind_result> blind_search::next(const sample_queue& queue,
                                               std::optional<std::int64_t> end)
{
    while (true) {
        if (std::exchange(d_is_giving_up, false)) {
            d_given_up = std::max(d_given_up.value_or(d_verdict), d_verdict);
        }
        std::optional<block> chosen;
        const std::int64_t reach =
            end ? std::min(*end, d_position + segment) : d_position + segment;
        if (reach <= d_position || !queue.reaches(reach * d_link.sps)) {
            return std::nullopt;
        }
        if (reach == end) {
            chosen = last_chance(reach);
            d_position = reach;
            d_is_giving_up = true;
        } else {
            chosen = step(queue);
        }
        if (chosen) {
            blind_result result = blind_start(queue, chosen->first, chosen->count, d_link);
            if (chosen->count >= d_longest_tried) {
                d_verdict = result.verdict;
            }
            if (chosen->first >= d_origin) {
                d_longest_tried = std::max(d_longest_tried, chosen->count);
            }
            if (result.verdict == blind_verdict::locked) {
                return result;
            }
        }
    }
}

//! Moves on by a segment, and returns the block that is due there.
std::optional<blind_search::block> blind_search::step(const sample_queue& queue)
{
    d_powers.push_back(power_at(queue, d_position));
    d_position += segment;
    if (d_powers.size() > segments_of_level + 2) {
        d_powers.pop_front();
    }
    if (d_powers.size() > 2) {
        std::array<double, segments_of_level> earlier{};
        const auto count = static_cast<std::ptrdiff_t>(d_powers.size()) - 2;
        std::copy_n(d_powers.begin(), count, earlier.begin());
        std::nth_element(earlier.begin(), earlier.begin() + count / 2, earlier.begin() + count);
        const double level = earlier[count / 2];
        const auto [low, high] = std::minmax(d_powers[count], d_powers.back());
        const bool has_fallen = high * power_step < level;
        if (has_fallen || low > power_step * level) {
            // The step lies in the segment before the last, or late in the one before that.
            const auto whole =
                has_fallen ? last_chance(d_position - 5 * segment / 2) : std::nullopt;
            d_powers.erase(d_powers.begin(), d_powers.end() - 1);
            begin_at(d_position - segment);
            return whole;
        }
    }
    if (d_rung == ladder.size()) {
        begin_at(d_position + d_rest);
        d_rest = std::min(2 * d_rest + longest_block, longest_rest);
    }
    const rung due = ladder[d_rung];
    if (d_position < d_origin + due.end) {
        return std::nullopt;
    }
    d_is_giving_up = ++d_rung == ladder.size();
    return due.count < d_shortest ? std::nullopt
                                  : std::optional<block>({d_position - due.count, due.count});
}

//! All of a signal that ends there, if that is more than has been tried.
std::optional<blind_search::block> blind_search::last_chance(std::int64_t end)
{
    const auto count = static_cast<int>(std::clamp<std::int64_t>(end - d_origin, 0, longest_block));
    d_is_giving_up = count >= d_shortest;
    if (count < d_shortest || count < d_longest_tried + d_longest_tried / 8) {
        return std::nullopt;
    }
    return block{end - count, count};
}

double blind_search::power_at(const sample_queue& queue, std::int64_t position)
{
    const auto count = static_cast<int>(d_segment.size());
    double power = 0;
    for (int antenna = 0; antenna < queue.n_rx(); ++antenna) {
        queue.read(antenna, position * d_link.sps, count, 1, d_segment.data());
        const complex_t mean = std::accumulate(d_segment.begin(), d_segment.end(), complex_t(),
                                               [](complex_t sum, complex_t y) { return sum + y; }) /
                               static_cast<double>(count);
        for (const complex_t sample : d_segment) {
            power += std::norm(sample - mean);
        }
    }
    return power;
}

} // namespace gr::sparse_eq
