// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/link_statistics.h"

namespace gr::sparse_eq
{

//! The symbol atoms that an equalizer's feedback can cancel.
struct symbol_range {
    int first = 0;
    int count = 0;

    bool contains(int symbol) const { return symbol >= first && symbol < first + count; }
};

/*!
 * Both filters of an equalizer as one regression: the link's sample atoms, then the symbol atoms
 * of past decisions. A linear equalizer has none of the latter.
 */
class equalizer_problem : public gram_matrix
{
public:
    equalizer_problem(const link_statistics& link, int delay, int feedback_span);

    const link_statistics& link() const { return d_link; }
    int delay() const { return d_delay; }
    symbol_range fed_back() const { return d_fed_back; }
    int wanted_symbol(int stream) const { return d_delay * d_link.n_tx() + stream; }
    //! Symbol atoms that reach the span or the feedback.
    int symbol_count() const;

    int size() const override { return d_link.size() + d_fed_back.count; }
    double diagonal(int index) const override;
    void write_row(int index, rows::view row) const override;

    wiener_problem for_stream(int stream) const;

    //! Appends to feedforward weights the feedback that cancels all that it can reach.
    complex_vector with_full_feedback(complex_vector feedforward) const;

    //! What the feedforward filter has to correlate with, once the feedback weights are fixed.
    wiener_problem given_feedback(int stream, const complex_vector& feedback) const;

    //! The MSE as a sum of squares, which stays accurate where it is tiny.
    double mse(int stream, const complex_vector& weights) const;

    //! Taps, MSE, gain and tap count from each stream's weights. Loss and target stay empty.
    equalizer_design to_design(const std::vector<complex_vector>& weights) const;
    complex_vector weights_of(const equalizer_design& design, int stream) const;

private:
    const link_statistics& d_link;
    int d_delay;
    symbol_range d_fed_back;
};

} // namespace gr::sparse_eq
