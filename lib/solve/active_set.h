// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/row_table.h"
#include "solve/wiener_problem.h"

namespace gr::sparse_eq
{

/*!
 * The least-squares fit of a Wiener problem on a changing subset of its atoms.
 *
 * It keeps the active rows of the Gram matrix under the sweep operator. Adding or removing an atom
 * then costs (active x all) operations, as does pricing every possible exchange.
 */
class active_set
{
public:
    //! A change of the set, and by how much it lowers the error (less than zero for a removal).
    struct move {
        int leaving = -1;
        int entering = -1;
        double gain = 0;

        bool exists() const { return leaving >= 0 || entering >= 0; }
    };

    explicit active_set(const wiener_problem& problem);

    //! Lets at most `budget` of the atoms from `first` on be active together.
    void limit_tail(int first, int budget);

    int size() const { return static_cast<int>(d_atoms.size()); }
    const std::vector<int>& atoms() const { return d_atoms; }
    double error() const { return d_error; }
    complex_vector weights() const;

    //! The choice of orthogonal matching pursuit; its gain is the squared normalized correlation.
    move most_correlated() const;
    move best_addition() const;
    move cheapest_removal() const;
    //! The best exchange that gains more than this.
    move best_exchange(double least_gain) const;

    //! Whether the atom is inactive and not, to rounding, a combination of the active ones.
    bool can_add(int atom) const { return d_energy[atom] > d_least_energy[atom]; }
    void apply(const move& change);

private:
    void add(int atom);
    void remove(int atom);
    complex_t pivot_of(int atom, rows::view row) const;
    void sweep(int atom, rows::view row);
    bool tail_is_full() const { return d_tail_active >= d_tail_budget; }
    const real_row& open_atoms() const { return tail_is_full() ? d_head : d_all; }

    const gram_matrix* d_gram;
    std::vector<int> d_atoms;
    row_table d_table;
    row_table d_scratch;
    //! Of an inactive atom, with the residual. Of an active one, its weight.
    row_table d_correlation;
    //! Of an inactive atom, the part outside the active span. Negative for an active one.
    real_row d_energy;
    real_row d_least_energy;
    real_row d_all;
    real_row d_head;
    real_row d_full_energy;
    complex_vector d_factors;
    double d_error;
    int d_tail_first;
    int d_tail_budget;
    int d_tail_active = 0;
};

} // namespace gr::sparse_eq
