// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/burst_ends.h"

#include "blocks/tags.h"

namespace gr::sparse_eq
{

void burst_ends::observe(const gr::tag_t& tag)
{
    constexpr std::size_t most_ends = 1 << 14;
    if (d_ends.size() >= most_ends) {
        return;
    }
    if (tag.key == keys().rx_eob || tag.key == keys().tx_eob) {
        if (!pmt::is_bool(tag.value) || pmt::to_bool(tag.value)) {
            d_ends.emplace(tag.offset + 1, false);
        }
    } else if (tag.key == keys().packet_len && pmt::is_integer(tag.value) &&
               pmt::to_long(tag.value) > 0) {
        d_ends.emplace(tag.offset + pmt::to_long(tag.value), true);
    }
}

int burst_ends::before_next_end(int count) const
{
    return d_ends.empty()
               ? count
               : static_cast<int>(std::min<std::uint64_t>(count, d_ends.begin()->first - d_passed));
}

std::optional<bool> burst_ends::pass(const sample_t* const* inputs, int count)
{
    const std::uint64_t first = std::exchange(d_passed, d_passed + count);
    if (d_ends.empty()) {
        d_burst_start = d_passed;
        return std::nullopt;
    }
    const auto [end, in_doubt] = *d_ends.begin();
    for (int k = 0; k < count && in_doubt; ++k) {
        for (int r = 0; r < d_n_rx; ++r) {
            const double power = std::norm(sanitized(inputs[r][k]));
            d_energy += power;
            d_tail_energy += first + k + d_tail_length >= end ? power : 0;
        }
    }
    if (d_passed < end) {
        return std::nullopt;
    }
    const bool dies_away =
        d_tail_energy / d_tail_length < 0.03 * d_energy / static_cast<double>(end - d_burst_start);
    d_ends.erase(d_ends.begin(), d_ends.upper_bound({end, true}));
    d_burst_start = end;
    d_energy = d_tail_energy = 0;
    return !in_doubt || dies_away;
}

} // namespace gr::sparse_eq
