// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/circulant.h"

#include "support/numeric.h"
#include "support/progress.h"
#include "support/size_limits.h"

#include <Eigen/Cholesky>
#include <volk/volk_alloc.hh>

namespace gr::sparse_eq
{
namespace
{

using bin_matrix = Eigen::Matrix<complex_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<const bin_matrix> bin(const complex_array<3>& bins, int index)
{
    return {&bins(index, 0, 0), bins.extent(1), bins.extent(2)};
}

Eigen::Map<bin_matrix> bin(complex_array<3>& bins, int index)
{
    return {&bins(index, 0, 0), bins.extent(1), bins.extent(2)};
}

complex_array<3> zero_bins(int period, int height, int width)
{
    require(std::int64_t{period} * height * width <= limits::table_entries,
            "a circulant factorization with {} bins of {} by {} is too large: shorten num_taps",
            period, height, width);
    return complex_array<3>({period, height, width});
}

} // namespace

block_circulant::block_circulant(complex_array<3> bins) : d_bins(std::move(bins)), d_fft(period())
{
}

block_circulant block_circulant::channel(const link_statistics& link, int period)
{
    const int n_tx = link.n_tx();
    block_circulant result(zero_bins(period, link.sps() * link.n_rx(), n_tx));
    volk::vector<complex_t> column(period);
    volk::vector<complex_t> spectrum(period);
    for (int port = 0; port < result.width(); ++port) {
        checkpoint();
        for (int t = 0; t < n_tx; ++t) {
            std::fill(column.begin(), column.end(), 0.0);
            link.for_symbols_of(port, [&](int symbol, complex_t gain) {
                if (symbol % n_tx == t) {
                    column[floor_mod(-(symbol / n_tx), period)] += gain;
                }
            });
            result.d_fft.forward(column.data(), spectrum.data());
            for (int f = 0; f < period; ++f) {
                result.d_bins(f, port, t) = spectrum[f];
            }
        }
    }
    return result;
}

block_circulant block_circulant::correlation(const link_statistics& link, int period)
{
    const block_circulant response = channel(link, period);
    block_circulant result = response * response.adjoint();
    for (int f = 0; f < period; ++f) {
        for (int port = 0; port < result.width(); ++port) {
            result.d_bins(f, port, port) += link.noise_level(port % link.n_rx());
        }
    }
    return result;
}

block_circulant block_circulant::noise(const link_statistics& link)
{
    const int width = link.sps() * link.n_rx();
    const int reach = ceil_div(link.noise_bandwidth(), width);
    return noise(link, next_power_of_two(ceil_div(link.size(), width) + reach + 1));
}

block_circulant block_circulant::coloured_correlation(const link_statistics& link, int period)
{
    if (!link.has_coloured_noise()) {
        return correlation(link, period);
    }
    const block_circulant response = channel(link, period);
    block_circulant result = response * response.adjoint();
    const block_circulant colour = noise(link, period);
    for (int f = 0; f < period; ++f) {
        bin(result.d_bins, f) += bin(colour.d_bins, f);
    }
    return result;
}

block_circulant block_circulant::noise(const link_statistics& link, int period)
{
    const int width = link.sps() * link.n_rx();
    const int reach = ceil_div(link.noise_bandwidth(), width);
    block_circulant result(zero_bins(period, width, width));
    volk::vector<complex_t> column(period);
    volk::vector<complex_t> spectrum(period);
    for (int port = 0; port < width; ++port) {
        for (int other = 0; other < width; ++other) {
            std::fill(column.begin(), column.end(), 0.0);
            for (int time = -reach; time <= reach; ++time) {
                if (std::abs(time * width + port - other) <= link.noise_bandwidth()) {
                    column[floor_mod(time, period)] += link.noise_entry(time * width + port, other);
                }
            }
            result.d_fft.forward(column.data(), spectrum.data());
            for (int f = 0; f < period; ++f) {
                result.d_bins(f, port, other) = spectrum[f];
            }
        }
        checkpoint();
    }
    return result;
}

block_circulant block_circulant::error_covariance(const link_statistics& link, int period)
{
    block_circulant whitened = channel(link, period);
    for (int f = 0; f < period; ++f) {
        for (int port = 0; port < whitened.width(); ++port) {
            bin(whitened.d_bins, f).row(port) /= std::sqrt(link.noise_level(port % link.n_rx()));
        }
    }
    block_circulant precision = whitened.adjoint() * whitened;
    for (int f = 0; f < period; ++f) {
        bin(precision.d_bins, f).diagonal().array() += 1;
    }
    return precision.inverse();
}

block_circulant block_circulant::adjoint() const
{
    complex_array<3> bins = zero_bins(period(), d_bins.extent(2), width());
    for (int f = 0; f < period(); ++f) {
        bin(bins, f) = bin(d_bins, f).adjoint();
    }
    return block_circulant(std::move(bins));
}

block_circulant block_circulant::inverse() const
{
    complex_array<3> bins(d_bins.shape());
    Eigen::LLT<bin_matrix> factor(width());
    for (int f = 0; f < period(); ++f) {
        if (width() == 1) {
            bins(f, 0, 0) = 1 / d_bins(f, 0, 0).real();
        } else {
            checkpoint();
            bin(bins, f) =
                factor.compute(bin(d_bins, f)).solve(bin_matrix::Identity(width(), width()));
        }
    }
    return block_circulant(std::move(bins));
}

block_circulant block_circulant::operator*(const block_circulant& right) const
{
    complex_array<3> bins = zero_bins(period(), width(), right.d_bins.extent(2));
    for (int f = 0; f < period(); ++f) {
        if (width() > 1) {
            checkpoint();
        }
        bin(bins, f) = bin(d_bins, f).lazyProduct(bin(right.d_bins, f));
    }
    return block_circulant(std::move(bins));
}

complex_vector block_circulant::multiply(const complex_vector& values, int length) const
{
    const int inputs = d_bins.extent(2);
    volk::vector<complex_t> series(period());
    std::vector<volk::vector<complex_t>> spectra(inputs, series);
    for (int port = 0; port < inputs; ++port) {
        std::fill(series.begin(), series.end(), 0.0);
        for (std::size_t i = port, time = 0; i < values.size(); i += inputs, ++time) {
            series[time] = values[i] / static_cast<double>(period());
        }
        d_fft.forward(series.data(), spectra[port].data());
    }

    checkpoint();
    std::vector<volk::vector<complex_t>> sums(width(), series);
    const complex_t* entry = d_bins.values().data();
    for (int f = 0; f < period(); ++f) {
        for (auto& output : sums) {
            complex_t sum = 0;
            for (const auto& input : spectra) {
                sum += *entry++ * input[f];
            }
            output[f] = sum;
        }
    }
    complex_vector product(length);
    for (int port = 0; port < width(); ++port) {
        checkpoint();
        d_fft.inverse(sums[port].data(), series.data());
        for (int i = port, time = 0; i < length; i += width(), ++time) {
            product[i] = series[time];
        }
    }
    return product;
}

circulant_gram::circulant_gram(const block_circulant& matrix, int first, int size)
    : d_first(first), d_size(size)
{
    for (int port = 0; port < matrix.width(); ++port) {
        complex_vector unit(matrix.width());
        unit[port] = 1;
        d_first_columns.push_back(matrix.multiply(unit, matrix.period() * matrix.width()));
    }
}

complex_t circulant_gram::entry(int i, int j) const
{
    const int port = j % static_cast<int>(d_first_columns.size());
    const complex_vector& column = d_first_columns[port];
    const int shifted = i - (j - port);
    return column[shifted < 0 ? shifted + column.size() : shifted];
}

double circulant_gram::diagonal(int index) const
{
    return entry(d_first + index, d_first + index).real();
}

void circulant_gram::write_row(int index, rows::view row) const
{
    for (int j = 0; j < d_size; ++j) {
        row.set(j, std::conj(entry(d_first + j, d_first + index)));
    }
}

} // namespace gr::sparse_eq
