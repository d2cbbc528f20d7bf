// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/wiener_problem.h"

#include <Eigen/Core>

//! Dense matrices, for the problems that are stated as such.
namespace gr::sparse_eq
{

using matrix = Eigen::MatrixXcd;

class stored_gram : public gram_matrix
{
public:
    explicit stored_gram(matrix entries) : d_entries(std::move(entries)) {}
    static stored_gram of_columns(const matrix& atoms);

    int size() const override { return static_cast<int>(d_entries.rows()); }
    double diagonal(int index) const override { return d_entries(index, index).real(); }
    void write_row(int index, rows::view row) const override;

private:
    matrix d_entries;
};

matrix to_matrix(const gram_matrix& gram);
matrix to_matrix(const complex_array<2>& array);

complex_vector times(const matrix& left, const complex_vector& right);
complex_vector adjoint_times(const matrix& left, const complex_vector& right);

//! A with A^H A equal to a positive definite matrix, and the inverse of A^H.
class square_root
{
public:
    enum class kind { cholesky, ldl, eigen };
    static kind kind_named(const std::string& name);

    //! \throws std::invalid_argument if the matrix, called `name`, is not positive definite
    square_root(const matrix& definite, kind factorization, const char* name);

    const matrix& atoms() const { return d_atoms; }
    //! A^-H values
    complex_vector whiten(const complex_vector& values) const;
    //! (A^H A)^-1 values
    complex_vector solve(const complex_vector& values) const;

private:
    matrix d_atoms;
    //! Of the eigen form, whose rows are orthogonal. Empty for the triangular forms.
    Eigen::VectorXd d_eigenvalues;
};

} // namespace gr::sparse_eq
