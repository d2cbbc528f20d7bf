// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/sample_queue.h"

#include "filter/fir_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{

void sample_queue::push(const sample_t* const* inputs, int count)
{
    const bool full = static_cast<std::size_t>(d_end + count - d_first) > d_samples[0].size();
    const std::int64_t dropped = full ? std::max<std::int64_t>(d_keep_from - d_first, 0) : 0;
    const std::int64_t held = d_end - d_first - dropped;
    for (int r = 0; r < n_rx(); ++r) {
        std::vector<sample_t>& samples = d_samples[r];
        if (dropped > 0) {
            std::copy_n(samples.begin() + dropped, held, samples.begin());
        }
        if (full && samples.size() < static_cast<std::size_t>(2 * (held + count))) {
            samples.resize(3 * (held + count));
        }
        kernels::split_phases(inputs[r], 1, samples.data() + held, 0, count); // which sanitizes
    }
    d_first += dropped;
    d_end += count;
}

void sample_queue::read(int antenna, std::int64_t first, int count, int stride,
                        sample_t* output) const
{
    const auto position = [&](std::int64_t index) {
        return static_cast<int>(
            std::clamp<std::int64_t>(ceil_div(index - first, stride), 0, count));
    };
    const int begin = position(d_first);
    const int end = position(d_end);
    std::fill(output, output + begin, 0.0F);
    if (stride == 1 && begin < end) {
        std::copy_n(at(antenna, first + begin), end - begin, output + begin);
    }
    for (int i = begin; stride > 1 && i < end; ++i) {
        output[i] = *at(antenna, first + std::int64_t{i} * stride);
    }
    std::fill(output + end, output + count, 0.0F);
}

} // namespace gr::sparse_eq
