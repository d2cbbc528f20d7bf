// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/wiener_problem.h"

namespace gr::sparse_eq
{

//! How many of these samples make one independent one, judged from their first lags: 1 for white
//! noise, more for oversampled or coloured signals, and very many for a tone.
double samples_per_degree_of_freedom(const complex_vector& samples, int lags);

//! The probability that `fitted` regressors leave no more than this share of an unrelated signal.
double chance_of_fit(double residual_share, double fitted, double samples, double redundancy);

//! Fisher's method: the probability that so many unrelated signals give chances whose logarithms
//! add up to no more than this.
double chance_of_all(double log_chance, int count);

//! The number of ways to choose so many of all.
double combinations(int all, int chosen);

} // namespace gr::sparse_eq
