// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/wiener_problem.h"

#include <optional>

namespace gr::sparse_eq
{

struct selection_goal {
    double least_error; //!< with every atom active
    double allowance;   //!< the error may be this many times the least
    std::optional<int> max_atoms = {};
    int tail_first = 0; //!< where the atoms under max_tail_atoms begin
    std::optional<int> max_tail_atoms = {};
    bool has_tail = false;    //!< whether some atoms are feedback
    bool oversampled = false; //!< neighbouring atoms are much alike
};

//! The "auto" method: weights on few atoms, found by a pursuit and then pruned and exchanged.
//! `dense` are the weights with every atom active.
complex_vector select_atoms(const wiener_problem& problem, const complex_vector& dense,
                            const selection_goal& goal);

//! A quick and mostly generous guess of how many atoms select_atoms() will keep.
int likely_atoms(const gram_matrix& gram, const complex_vector& dense, const selection_goal& goal);

//! About how many products select_atoms() takes, if it keeps so many atoms.
double selection_work(const gram_matrix& gram, const complex_vector& dense,
                      const selection_goal& goal, int atoms);

} // namespace gr::sparse_eq
