// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <random>
#include <vector>

namespace gr::sparse_eq
{

//! Unit-power complex Gaussian noise that is the same on every platform.
class gaussian_source
{
public:
    gaussian_source(unsigned seed, unsigned stream);
    sample_t operator()();

private:
    std::mt19937_64 d_generator;
};

//! Independent Rayleigh gains of unit mean power with a Gaussian Doppler spectrum (Watterson).
class fading_gains
{
public:
    //! The spread is the spectrum's two-sigma width, in cycles a symbol.
    fading_gains(int paths, double spread, unsigned seed);

    //! Symbols must not go back.
    sample_t at(int path, std::int64_t symbol);
    //! The gains hold still for so many symbols at a time.
    int hold() const { return d_hold; }

private:
    void step();

    gaussian_source d_noise;
    double d_symbols_per_step;
    int d_hold;
    std::vector<float> d_shape;
    std::vector<std::vector<sample_t>> d_white;
    std::vector<sample_t> d_before;
    std::vector<sample_t> d_after;
    std::int64_t d_step = -2;
};

} // namespace gr::sparse_eq
