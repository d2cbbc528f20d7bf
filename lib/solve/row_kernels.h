// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/complex_array.h>

#include <cstddef>

//! Vector kernels of the design step, on rows of complex doubles.
namespace gr::sparse_eq::rows
{

//! Row lengths are multiples of this, so that no kernel needs a tail loop.
constexpr int granule = 8;

//! Rows with real and imaginary parts apart. Row i starts i * stride values in.
struct view {
    double* real;
    double* imag;
    std::ptrdiff_t stride = 0;

    view row(std::ptrdiff_t index) const { return shifted(index * stride); }
    view shifted(std::ptrdiff_t by) const { return {real + by, imag + by, stride}; }
    complex_t get(std::ptrdiff_t index) const { return {real[index], imag[index]}; }
    void set(std::ptrdiff_t index, complex_t value) const
    {
        real[index] = value.real();
        imag[index] = value.imag();
    }
};

//! target -= sum over i < count of factors[i] * table.row(i)
void subtract_combination(view target, view table, const complex_t* factors, int count, int length);

//! table.row(i) -= factors[i] * source, for each i < count
void subtract_outer(view table, view source, const complex_t* factors, int count, int length);

//! energy -= |row|^2 / pivot and correlation -= conj(row) * factor
void eliminate(double* energy, view correlation, view row, double pivot, complex_t factor,
               int length);

//! a^H b, for interleaved values of any count.
complex_t dot(const complex_t* a, const complex_t* b, int count);

//! sum += factor * term, likewise.
void add_scaled(complex_t* sum, complex_t factor, const complex_t* term, int count);

struct best_entry {
    int index = -1;
    double value = 0;
};

//! The largest open * |correlation|^2 / energy, among entries whose energy exceeds least_energy.
best_entry best_gain(const double* energy, view correlation, const double* open,
                     const double* least_energy, int length);

//! The best_gain() that would follow eliminate(), if it is above the bar. Changes nothing.
best_entry best_gain_after(const double* energy, view correlation, const double* open,
                           const double* least_energy, view row, double pivot, complex_t factor,
                           double bar, int length);

} // namespace gr::sparse_eq::rows
