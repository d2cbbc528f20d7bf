// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/active_set.h"

#include "support/progress.h"

#include <limits>

namespace gr::sparse_eq
{
namespace
{

//! An atom with less of its energy outside the active span would only add rounding noise.
constexpr double independent_share = 1e-12;

void copy_row(rows::view from, rows::view to, int length)
{
    std::copy_n(from.real, length, to.real);
    std::copy_n(from.imag, length, to.imag);
}

} // namespace

active_set::active_set(const wiener_problem& problem)
    : d_gram(&problem.gram), d_table(0, d_gram->size()), d_scratch(1, d_gram->size()),
      d_correlation(1, d_gram->size()), d_energy(d_table.length()),
      d_least_energy(d_table.length()), d_all(d_table.length(), 1.0), d_head(d_all),
      d_error(problem.power), d_tail_first(d_gram->size()),
      d_tail_budget(std::numeric_limits<int>::max())
{
    for (int i = 0; i < d_gram->size(); ++i) {
        d_energy[i] = d_gram->diagonal(i);
        d_least_energy[i] = independent_share * d_energy[i];
        d_correlation.view().set(i, problem.cross[i]);
    }
    d_full_energy = d_energy;
    d_table.reserve(d_gram->size());
}

void active_set::limit_tail(int first, int budget)
{
    d_tail_first = first;
    d_tail_budget = budget;
    std::fill(d_head.begin() + first, d_head.end(), 0.0);
}

complex_vector active_set::weights() const
{
    complex_vector weights(d_gram->size());
    for (const int atom : d_atoms) {
        weights[atom] = d_correlation.view().get(atom);
    }
    return weights;
}

active_set::move active_set::most_correlated() const
{
    move best;
    const real_row& open = open_atoms();
    for (int i = 0; i < d_gram->size(); ++i) {
        const double power = open[i] * std::norm(d_correlation.view().get(i));
        if (can_add(i) && power > best.gain * d_full_energy[i]) {
            best = {-1, i, power / d_full_energy[i]};
        }
    }
    return best;
}

active_set::move active_set::best_addition() const
{
    const auto best = rows::best_gain(d_energy.data(), d_correlation.view(), open_atoms().data(),
                                      d_least_energy.data(), d_table.length());
    return {-1, best.index, best.value};
}

active_set::move active_set::cheapest_removal() const
{
    move best;
    for (const int atom : d_atoms) {
        const double gain = std::norm(d_correlation.view().get(atom)) / d_energy[atom];
        if (!best.exists() || gain > best.gain) {
            best = {atom, -1, gain};
        }
    }
    return best;
}

active_set::move active_set::best_exchange(double least_gain) const
{
    move best{-1, -1, least_gain};
    for (int slot = 0; slot < size(); ++slot) {
        const int atom = d_atoms[slot];
        const complex_t weight = d_correlation.view().get(atom);
        const double pivot = d_energy[atom];
        const double cost = -std::norm(weight) / pivot;
        const real_row& open = atom >= d_tail_first ? d_all : open_atoms();
        const auto entry = rows::best_gain_after(
            d_energy.data(), d_correlation.view(), open.data(), d_least_energy.data(),
            d_table.view().row(slot), pivot, weight / pivot, cost + best.gain, d_table.length());
        // The leaving atom's own entry cancels to zero, but rounding can leave a trace of it.
        if (entry.index >= 0 && d_energy[entry.index] >= 0) {
            best = {atom, entry.index, entry.value - cost};
        }
    }
    return best;
}

void active_set::apply(const move& change)
{
    checkpoint();
    if (change.leaving >= 0) {
        remove(change.leaving);
    }
    if (change.entering >= 0) {
        add(change.entering);
    }
}

void active_set::add(int atom)
{
    d_table.grow(size() + 1);
    const rows::view table = d_table.view();
    const rows::view row = table.row(size());
    const int length = d_table.length();
    std::fill_n(row.real, length, 0.0);
    std::fill_n(row.imag, length, 0.0);
    d_gram->write_row(atom, row);

    d_factors.resize(size());
    for (int slot = 0; slot < size(); ++slot) {
        d_factors[slot] = row.get(d_atoms[slot]);
    }
    rows::subtract_combination(row, table, d_factors.data(), size(), length);
    for (int slot = 0; slot < size(); ++slot) {
        row.set(d_atoms[slot], std::conj(table.row(slot).get(atom)));
    }

    const complex_t scale = 1.0 / pivot_of(atom, row);
    sweep(atom, row);
    for (int i = 0; i < length; ++i) {
        const double real = row.real[i];
        row.real[i] = real * scale.real() - row.imag[i] * scale.imag();
        row.imag[i] = real * scale.imag() + row.imag[i] * scale.real();
    }
    row.set(atom, -scale);
    d_atoms.push_back(atom);
    d_tail_active += atom >= d_tail_first ? 1 : 0;
}

void active_set::remove(int atom)
{
    const rows::view table = d_table.view();
    const auto slot = std::find(d_atoms.begin(), d_atoms.end(), atom) - d_atoms.begin();
    copy_row(table.row(slot), d_scratch.view(), d_table.length());
    if (slot != size() - 1) {
        copy_row(table.row(size() - 1), table.row(slot), d_table.length());
        d_atoms[slot] = d_atoms.back();
    }
    d_atoms.pop_back();
    d_tail_active -= atom >= d_tail_first ? 1 : 0;
    sweep(atom, d_scratch.view());
}

// The row's own entry equals the running energy but for rounding. It has to be the pivot, imaginary
// part and all: any mismatch stays in the table, and later rows multiply it.
complex_t active_set::pivot_of(int atom, rows::view row) const
{
    const complex_t entry = row.get(atom);
    const bool is_all_rounding = std::norm(entry / d_energy[atom] - 1.0) > 0.25;
    return is_all_rounding ? d_energy[atom] : entry;
}

// Pivots on one atom, given its row. A negative pivot undoes an earlier sweep.
void active_set::sweep(int atom, rows::view row)
{
    const rows::view table = d_table.view();
    const complex_t inverse = 1.0 / pivot_of(atom, row);
    const double pivot = 1 / inverse.real();
    const double sign = pivot > 0 ? 1 : -1;
    const complex_t correlation = d_correlation.view().get(atom);

    d_factors.resize(size());
    for (int slot = 0; slot < size(); ++slot) {
        d_factors[slot] = table.row(slot).get(atom) * inverse;
    }
    rows::subtract_outer(table, row, d_factors.data(), size(), d_table.length());
    for (int slot = 0; slot < size(); ++slot) {
        table.row(slot).set(atom, sign * d_factors[slot]);
    }
    rows::eliminate(d_energy.data(), d_correlation.view(), row, pivot, correlation / pivot,
                    d_table.length());
    d_energy[atom] = -1 / pivot;
    d_correlation.view().set(atom, sign * correlation / pivot);
    d_error -= std::norm(correlation) / pivot;
}

} // namespace gr::sparse_eq
