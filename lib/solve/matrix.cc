// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/matrix.h"

#include "solve/row_table.h"
#include "support/progress.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <memory>

namespace gr::sparse_eq
{
namespace
{

Eigen::Map<const Eigen::VectorXcd> mapped(const complex_vector& values)
{
    return {values.data(), static_cast<Eigen::Index>(values.size())};
}

complex_vector copied(const Eigen::VectorXcd& values) { return {values.begin(), values.end()}; }

//! sqrt(D) P^H from P D P^H, with P unit lower triangular. Eigen's LDLT would reorder the rows.
matrix ldl_root(matrix work)
{
    const Eigen::Index size = work.rows();
    Eigen::VectorXd pivots(size);
    progress_stage progress("factorizing", static_cast<double>(size));
    for (Eigen::Index j = 0; j < size; ++j) {
        progress.reach(static_cast<double>(j));
        const Eigen::VectorXcd scaled = work.row(j).head(j).adjoint().cwiseProduct(pivots.head(j));
        work.col(j).tail(size - j).noalias() -= work.bottomLeftCorner(size - j, j) * scaled;
        pivots[j] = work(j, j).real();
        work.col(j).tail(size - j) /= pivots[j];
    }
    const matrix unit = work.triangularView<Eigen::UnitLower>();
    return pivots.cwiseSqrt().asDiagonal() * unit.adjoint();
}

//! Columns that are worked on between two checkpoints.
constexpr Eigen::Index panel = 128;

//! U with U^H U equal to the matrix, a panel of rows at a time; empty if there is none.
matrix cholesky_root(matrix work)
{
    const Eigen::Index size = work.rows();
    progress_stage progress("factorizing", static_cast<double>(size));
    for (Eigen::Index first = 0; first < size; first += panel) {
        progress.reach(static_cast<double>(first));
        const Eigen::Index count = std::min(panel, size - first);
        auto rows = work.block(first, first, count, size - first);
        rows.noalias() -=
            work.block(0, first, first, count).adjoint() * work.topRightCorner(first, size - first);
        const Eigen::LLT<matrix> corner(rows.leftCols(count));
        if (corner.info() != Eigen::Success) {
            return {};
        }
        corner.matrixL().solveInPlace(rows.rightCols(size - first - count));
        rows.leftCols(count) = corner.matrixU();
    }
    return work.triangularView<Eigen::Upper>();
}

using eigen_factors = Eigen::SelfAdjointEigenSolver<matrix>;

eigen_factors eigen_decomposition(const matrix& hermitian)
{
    constexpr Eigen::Index trial_order = 256;
    if (hermitian.rows() <= trial_order) {
        return eigen_factors(hermitian);
    }
    // The time grows with the cube of the order, so a corner of the matrix tells it in advance.
    const auto began = std::chrono::steady_clock::now();
    const auto factors =
        std::make_shared<eigen_factors>(matrix(hermitian.topLeftCorner(trial_order, trial_order)));
    const std::chrono::duration<double> trial = std::chrono::steady_clock::now() - began;
    run_abandonable("finding eigenvectors",
                    trial.count() *
                        std::pow(static_cast<double>(hermitian.rows()) / trial_order, 3),
                    [factors, hermitian] { factors->compute(hermitian); });
    return std::move(*factors);
}

} // namespace

stored_gram stored_gram::of_columns(const matrix& atoms)
{
    matrix lower = matrix::Zero(atoms.cols(), atoms.cols());
    progress_stage progress("correlating the atoms", static_cast<double>(atoms.rows()));
    for (Eigen::Index first = 0; first < atoms.rows(); first += panel / 2) {
        progress.reach(static_cast<double>(first));
        lower.selfadjointView<Eigen::Lower>().rankUpdate(
            atoms.middleRows(first, std::min(panel / 2, atoms.rows() - first)).adjoint());
    }
    return stored_gram(lower.selfadjointView<Eigen::Lower>());
}

void stored_gram::write_row(int index, rows::view row) const
{
    for (int j = 0; j < size(); ++j) {
        row.set(j, std::conj(d_entries(j, index)));
    }
}

matrix to_matrix(const gram_matrix& gram)
{
    matrix entries(gram.size(), gram.size());
    for (int i = 0; i < gram.size(); ++i) {
        checkpoint();
        const row_table row(1, gram.size());
        gram.write_row(i, row.view());
        for (int j = 0; j < gram.size(); ++j) {
            entries(j, i) = std::conj(row.view().get(j));
        }
    }
    return entries;
}

matrix to_matrix(const complex_array<2>& array)
{
    return Eigen::Map<const matrix>(array.values().data(), array.extent(1), array.extent(0))
        .transpose();
}

complex_vector times(const matrix& left, const complex_vector& right)
{
    return copied(left * mapped(right));
}

complex_vector adjoint_times(const matrix& left, const complex_vector& right)
{
    return copied(left.adjoint() * mapped(right));
}

square_root::kind square_root::kind_named(const std::string& name)
{
    if (name == "eigen") {
        return kind::eigen;
    }
    return name == "ldl" ? kind::ldl : kind::cholesky;
}

square_root::square_root(const matrix& definite, kind factorization, const char* name)
{
    if (factorization == kind::cholesky) {
        d_atoms = cholesky_root(definite);
    } else if (factorization == kind::ldl) {
        d_atoms = ldl_root(definite);
    } else {
        const eigen_factors factor = eigen_decomposition(definite);
        d_eigenvalues = factor.eigenvalues();
        d_atoms = d_eigenvalues.cwiseSqrt().asDiagonal() * factor.eigenvectors().adjoint();
    }
    require(d_atoms.rows() == definite.rows() && d_atoms.allFinite(),
            "{} is not positive definite: add the noise's power to its diagonal", name);
}

complex_vector square_root::whiten(const complex_vector& values) const
{
    if (d_eigenvalues.size() > 0) {
        return copied(d_eigenvalues.cwiseInverse().asDiagonal() * (d_atoms * mapped(values)));
    }
    return copied(d_atoms.triangularView<Eigen::Upper>().adjoint().solve(mapped(values)));
}

complex_vector square_root::solve(const complex_vector& values) const
{
    const complex_vector white = whiten(values);
    if (d_eigenvalues.size() > 0) {
        return adjoint_times(d_atoms,
                             copied(d_eigenvalues.cwiseInverse().asDiagonal() * mapped(white)));
    }
    return copied(d_atoms.triangularView<Eigen::Upper>().solve(mapped(white)));
}

} // namespace gr::sparse_eq
