// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>

#include <numeric>
#include <vector>

namespace gr::sparse_eq
{

//! Sums of powers over a window that slides, with cheap bounds for a group of positions at a time.
class sliding_sum
{
public:
    static constexpr int group = 8;

    sliding_sum(int size, int window)
        : d_window(window), d_values(size + 2 * group), d_sums(size / group + 3)
    {
    }

    float* values() { return d_values.data(); }

    //! Call once the values that so many positions cover are written.
    void prepare(int positions)
    {
        const auto end = d_values.begin() + positions + d_window;
        std::fill_n(end, 2 * group, 0.0F);
        for (int i = 0; i < (positions + d_window) / group + 2; ++i) {
            d_sums[i + 1] =
                d_sums[i] + Eigen::Map<Eigen::Array<float, group, 1>>(&d_values[i * group]).sum();
        }
    }

    // Of the positions from `first`, a multiple of the group, to the next multiple.
    double most(int first) const
    {
        return d_sums[(first + d_window + 2 * group - 2) / group] - d_sums[first / group];
    }
    double least(int first) const
    {
        return d_sums[(first + d_window) / group] - d_sums[first / group + 1];
    }

    //! At a multiple of the group.
    double at(int first) const
    {
        const int whole = (first + d_window) / group;
        return std::accumulate(&d_values[whole * group], &d_values[first + d_window],
                               d_sums[whole] - d_sums[first / group]);
    }
    //! From this position to the next.
    double change(int position) const
    {
        return static_cast<double>(d_values[position + d_window]) - d_values[position];
    }

private:
    int d_window;
    std::vector<float> d_values;
    std::vector<double> d_sums; //!< of all groups before
};

} // namespace gr::sparse_eq
