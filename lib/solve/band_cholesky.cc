// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/band_cholesky.h"

#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

//! Earlier columns are applied in groups; a group reads at most this far past the band.
constexpr int group = 32;

} // namespace

band_cholesky::band_cholesky(int size, int bandwidth)
    : d_size(size), d_bandwidth(bandwidth), d_columns(size, bandwidth + group + rows::granule)
{
}

band_cholesky::band_cholesky(const gram_matrix& gram)
    : band_cholesky(gram.size(), std::max(gram.size() - 1, 0))
{
    const row_table row(1, d_size);
    for (int column = 0; column < d_size; ++column) {
        gram.write_row(column, row.view());
        for (int i = column; i < d_size; ++i) {
            add(i, column, std::conj(row.view().get(i)));
            row.view().set(i, 0);
        }
    }
}

void band_cholesky::set_column(int column, const complex_t* row)
{
    if (column % group == 0) {
        checkpoint();
    }
    const rows::view entries = d_columns.view().row(column);
    for (int i = 0, end = std::min(d_bandwidth + 1, d_size - column); i < end; ++i) {
        entries.set(i, std::conj(row[i]));
    }
}

void band_cholesky::subtract_from_column(int column, rows::view values, complex_t factor, int count)
{
    if (column % group == 0) {
        checkpoint();
    }
    rows::subtract_outer(d_columns.view().row(column), values, &factor, 1,
                         round_up(count, rows::granule));
}

bool band_cholesky::factorize()
{
    const rows::view columns = d_columns.view();
    std::array<complex_t, group> factors;
    progress_stage progress("factorizing", d_size);
    for (int j = 0; j < d_size; ++j) {
        if (j % group == 0) {
            progress.reach(j);
        }
        const rows::view column = columns.row(j);
        for (int first = std::max(0, j - d_bandwidth); first < j; first += group) {
            const int count = std::min(group, j - first);
            // Row j lies one place nearer the diagonal in each later column.
            rows::view earlier = columns.row(first).shifted(j - first);
            earlier.stride -= 1;
            for (int i = 0; i < count; ++i) {
                factors[i] = std::conj(earlier.row(i).get(0));
            }
            const int reach = std::min(first + count + d_bandwidth, d_size) - j;
            rows::subtract_combination(column, earlier, factors.data(), count,
                                       round_up(reach, rows::granule));
        }
        if (!(column.real[0] > 0)) {
            return false;
        }
        const double scale = 1 / std::sqrt(column.real[0]);
        column.imag[0] = 0;
        for (int i = 0; i <= d_bandwidth; ++i) {
            column.real[i] *= scale;
            column.imag[i] *= scale;
        }
    }
    return true;
}

complex_vector band_cholesky::solve(complex_vector values) const
{
    checkpoint();
    const rows::view columns = d_columns.view();
    for (int j = 0; j < d_size; ++j) {
        if (values[j] == 0.0) {
            continue;
        }
        const rows::view column = columns.row(j);
        const complex_t value = values[j] /= column.real[0];
        const int reach = std::min(d_bandwidth, d_size - 1 - j);
        for (int i = 1; i <= reach; ++i) {
            values[j + i] -= column.get(i) * value;
        }
    }
    for (int j = d_size - 1; j >= 0; --j) {
        const rows::view column = columns.row(j);
        complex_t value = values[j];
        for (int i = std::min(d_bandwidth, d_size - 1 - j); i > 0; --i) {
            value -= std::conj(column.get(i)) * values[j + i];
        }
        values[j] = value / column.real[0];
    }
    return values;
}

} // namespace gr::sparse_eq
