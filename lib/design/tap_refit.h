// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/small_cholesky.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

/*!
 * The MMSE weights of one stream on a given set of taps, at a cost that follows the taps and not
 * the span. With s_i the response of sample i to the symbols that the feedback does not cancel, N
 * the noise's covariance and d the wanted symbol, the feedforward weights solve
 *
 *     sum over i of (s_j^H s_i + N_ij) f_i = conj(s_j[d])
 *
 * The set can follow the channel too, by one step of matching pursuit at a time: the tap that
 * correlates most with the error joins, and taps worth less than a price leave.
 * It stops allocating once it has seen its largest set.
 */
class tap_refit
{
public:
    //! Beyond so many feedforward taps, new weights cost as much as a design.
    static constexpr int most_taps = 512;

    //! Takes the set from a design, and as its price the worth of its cheapest taps, up to a limit.
    //! Prices are shares of the MSE. A limit of 0 fixes the set.
    void adopt(const equalizer_design& design, int stream, double price_limit);

    int feedforward_taps() const { return static_cast<int>(d_atoms.size()); }

    //! The weights then minimize MSE + penalty * |feedback|^2, as for decisions that err with that
    //! variance (Ghosh, "Analysis of the MMSE-DFE with error propagation", 1997).
    void set_feedback_penalty(double penalty) { d_penalty = penalty; }

    //! Writes the stream's taps, MSE, gain and count. Returns false if they cannot be solved for.
    bool run(const channel_model& model, equalizer_design& design, bool move_taps);

private:
    //! Sample k * sps - tap of an antenna. Its response covers symbols [first, end).
    struct atom {
        int tap, antenna;
        int first = 0, end = 0;
        const complex_t* response = nullptr; //!< at `first`
    };

    void arrange(const channel_model& model, const equalizer_design& design);
    atom locate(atom each) const;
    complex_t noise(const channel_model& model, const atom& i, const atom& j) const;
    bool solve(const channel_model& model);
    void set_price();
    void write(equalizer_design& design);
    void choose_next_set(const channel_model& model, const equalizer_design& design);

    int d_stream = 0;
    double d_price = 0;
    double d_penalty = 0;
    bool d_priced = false;
    std::vector<atom> d_atoms;
    std::vector<char> d_fed_back; //!< by age * n_tx + stream, from the first that can be

    int d_n_tx = 0;
    int d_sps = 0;
    int d_length = 0;       //!< of a branch's response
    int d_first_symbol = 0; //!< with any power, in a branch's response
    int d_end_symbol = 0;
    int d_wanted = 0;
    int d_first_fed_back = 0;
    double d_mse = 1;
    std::vector<complex_t> d_branches; //!< [antenna * sps + phase, lag * n_tx + stream]
    std::vector<complex_t> d_masked;   //!< each atom's response, without what is fed back
    std::vector<double> d_white_noise;
    std::vector<complex_t> d_weights;
    std::vector<complex_t> d_response; //!< of the whole feedforward filter
    std::vector<complex_t> d_correlations;
    std::vector<double> d_inverse_diagonal;
    std::vector<double> d_worths;
    small_cholesky d_factor;
};

} // namespace gr::sparse_eq
