// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/row_table.h"
#include "solve/wiener_problem.h"

namespace gr::sparse_eq
{

//! Some atoms of a larger problem.
class gram_subset : public gram_matrix
{
public:
    gram_subset(const gram_matrix& whole, std::vector<int> atoms)
        : d_whole(whole), d_atoms(std::move(atoms)), d_row(1, whole.size())
    {
    }

    wiener_problem part_of(const wiener_problem& whole) const
    {
        wiener_problem part{*this, {}, whole.power};
        for (const int atom : d_atoms) {
            part.cross.push_back(whole.cross[atom]);
        }
        return part;
    }

    //! Weights on these atoms as weights on all.
    complex_vector scatter(const complex_vector& weights) const
    {
        complex_vector all(d_whole.size());
        for (int i = 0; i < size(); ++i) {
            all[d_atoms[i]] = weights[i];
        }
        return all;
    }

    int size() const override { return static_cast<int>(d_atoms.size()); }
    double diagonal(int index) const override { return d_whole.diagonal(d_atoms[index]); }

    void write_row(int index, rows::view row) const override
    {
        d_whole.write_row(d_atoms[index], d_row.view());
        for (int i = 0; i < size(); ++i) {
            row.set(i, d_row.view().get(d_atoms[i]));
            d_row.view().set(d_atoms[i], 0);
        }
    }

private:
    const gram_matrix& d_whole;
    std::vector<int> d_atoms;
    row_table d_row;
};

} // namespace gr::sparse_eq
