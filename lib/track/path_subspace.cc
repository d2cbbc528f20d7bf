// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/path_subspace.h"

#include "filter/vector_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

constexpr int spare_columns = 2;
constexpr int rounds_per_iteration = 4;
constexpr int young_rounds = 16;

float normalize(sample_t* values, int size)
{
    const float length = std::sqrt(kernels::energy(values, size));
    const float scale = length > 0 ? 1 / length : 0;
    std::transform(values, values + size, values, [=](sample_t value) { return value * scale; });
    return length;
}

} // namespace

//! A chirp, which has a share in every path.
void path_subspace::seed(sample_t* column, int path) const
{
    std::fill_n(column, d_size, 0.0F);
    for (int i = 0; i < d_taps; ++i) {
        column[i] = sample_t(std::polar(1.0, 0.618 * i * i + 2.0 * path * i));
    }
}

void path_subspace::start(const sample_t* channel, int taps, int size)
{
    d_taps = taps;
    d_size = size;
    for (auto* table : {&d_basis, &d_image, &d_next_basis, &d_next_image}) {
        table->assign(static_cast<std::size_t>(most_paths) * size, 0);
    }
    std::copy_n(channel, size, d_image.begin());
    const float largest = std::abs(*std::max_element(
        channel, channel + size, [](sample_t a, sample_t b) { return std::abs(a) < std::abs(b); }));
    std::for_each_n(d_image.begin(), size,
                    [&](sample_t& tap) { tap /= largest > 0 ? largest : 1; });
    d_rank = d_rounds = 0;
    d_estimates = 0;
    d_scale = 1;
    d_columns = std::min(1 + spare_columns, taps);
    iterate(1);
}

void path_subspace::resize(int shift, int taps, int size)
{
    const int kept = std::min(d_taps + std::min(shift, 0), taps - std::max(shift, 0));
    for (auto* table : {&d_basis, &d_image}) {
        std::vector<sample_t> moved(static_cast<std::size_t>(most_paths) * size);
        for (int path = 0; path < d_columns; ++path) {
            std::copy_n(&(*table)[path * d_size + std::max(-shift, 0)], kept,
                        &moved[path * size + std::max(shift, 0)]);
        }
        *table = std::move(moved);
    }
    d_next_basis.resize(d_basis.size());
    d_next_image.resize(d_basis.size());
    d_taps = taps;
    d_size = size;
    d_rounds = 0;
}

void path_subspace::add(const sample_t* channel, double precision)
{
    for (int path = 0; path < d_columns; ++path) {
        const std::complex<double> share = kernels::dot(channel, shape(path), d_size);
        kernels::add_scaled(&d_image[path * d_size], sample_t(share * precision * d_scale), channel,
                            d_size);
    }
    d_estimates += 1;
}

void path_subspace::settle(double keep, double colour)
{
    d_estimates *= keep;
    d_scale /= keep;
    if (++d_rounds <= young_rounds || d_rounds % rounds_per_iteration == 0) {
        iterate(colour);
    }
}

void path_subspace::iterate(double colour)
{
    // The largest eigenvalue that errors alone give (Marchenko and Pastur), with a margin.
    const double edge = std::sqrt(d_estimates) + std::sqrt(d_taps / colour);
    const double threshold = 0.9 * colour * edge * edge * d_scale;
    const int before = d_columns;
    int rank = 0;
    for (int path = 0; path < d_columns; ++path) {
        sample_t* const column = &d_next_basis[path * d_size];
        const auto orthogonalize = [&] {
            for (int other = 0; other < path; ++other) {
                const sample_t* const earlier = &d_next_basis[other * d_size];
                kernels::add_scaled(column, -kernels::dot(earlier, column, d_size), earlier,
                                    d_size);
            }
            return normalize(column, d_size);
        };
        std::copy_n(&d_image[path * d_size], d_size, column);
        const float whole = normalize(column, d_size);
        const float share = orthogonalize();
        if (!(share > 1e-5F)) {
            seed(column, path);
        }
        if (!(share > 0.1F)) {
            orthogonalize(); // once more, for what rounding left
        }
        if (share > 1e-5F && whole * share > threshold) {
            rank = path + 1;
            d_columns = std::max(d_columns, std::min({rank + spare_columns, most_paths, d_taps}));
        }
    }
    d_rank = rank;
    d_columns = std::min({std::max(rank, 1) + spare_columns, most_paths, d_taps});

    std::fill(d_next_image.begin(), d_next_image.begin() + std::max(before, d_columns) * d_size, 0);
    for (int path = 0; path < d_columns; ++path) {
        for (int old = 0; old < before; ++old) {
            const sample_t share = kernels::dot(shape(old), &d_next_basis[path * d_size], d_size);
            kernels::add_scaled(&d_next_image[path * d_size], share / static_cast<float>(d_scale),
                                &d_image[old * d_size], d_size);
        }
    }
    std::fill(d_image.begin(), d_image.begin() + std::max(before, d_columns) * d_size, 0);
    d_scale = 1;
    d_basis.swap(d_next_basis);
    d_image.swap(d_next_image);
}

} // namespace gr::sparse_eq
