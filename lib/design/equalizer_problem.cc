// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/equalizer_problem.h"

#include <algorithm>

namespace gr::sparse_eq
{

equalizer_problem::equalizer_problem(const link_statistics& link, int delay, int feedback_span)
    : d_link(link),
      d_delay(delay), d_fed_back{(delay + 1) * link.n_tx(), feedback_span * link.n_tx()}
{
}

int equalizer_problem::symbol_count() const
{
    return std::max(d_link.ages() * d_link.n_tx(), d_fed_back.first + d_fed_back.count);
}

double equalizer_problem::diagonal(int index) const
{
    return index < d_link.size() ? d_link.diagonal(index) : 1;
}

void equalizer_problem::write_row(int index, rows::view row) const
{
    const int samples = d_link.size();
    if (index >= samples) {
        d_link.for_samples_of(d_fed_back.first + index - samples, [&](int sample, complex_t gain) {
            row.set(sample, std::conj(gain));
        });
        row.set(index, 1);
        return;
    }
    d_link.write_row(index, row);
    if (d_fed_back.count > 0) {
        d_link.for_symbols_of(index, [&](int symbol, complex_t gain) {
            if (d_fed_back.contains(symbol)) {
                row.set(samples + symbol - d_fed_back.first, gain);
            }
        });
    }
}

wiener_problem equalizer_problem::for_stream(int stream) const
{
    complex_vector cross = d_link.signature(wanted_symbol(stream));
    cross.resize(size());
    return {*this, std::move(cross), 1};
}

complex_vector equalizer_problem::with_full_feedback(complex_vector feedforward) const
{
    if (d_fed_back.count > 0) {
        complex_vector response = d_link.response(feedforward);
        response.resize(symbol_count());
        for (int i = 0; i < d_fed_back.count; ++i) {
            feedforward.push_back(-response[d_fed_back.first + i]);
        }
    }
    return feedforward;
}

wiener_problem equalizer_problem::given_feedback(int stream, const complex_vector& feedback) const
{
    wiener_problem problem{d_link, d_link.signature(wanted_symbol(stream)), 1};
    for (int i = 0; i < d_fed_back.count; ++i) {
        d_link.for_samples_of(d_fed_back.first + i, [&](int sample, complex_t gain) {
            problem.cross[sample] -= gain * feedback[i];
        });
        problem.power += std::norm(feedback[i]);
    }
    return problem;
}

double equalizer_problem::mse(int stream, const complex_vector& weights) const
{
    complex_vector error = d_link.response(weights);
    error.resize(symbol_count());
    error[wanted_symbol(stream)] -= 1;
    for (int i = 0; i < d_fed_back.count; ++i) {
        error[d_fed_back.first + i] += weights[d_link.size() + i];
    }
    return inner_product(error, error).real() + d_link.noise_power(weights);
}

equalizer_design equalizer_problem::to_design(const std::vector<complex_vector>& weights) const
{
    const int n_rx = d_link.n_rx();
    const int n_tx = d_link.n_tx();
    equalizer_design design;
    design.feedforward = complex_array<3>({n_tx, n_rx, d_link.num_taps()});
    design.feedback = complex_array<3>({n_tx, n_tx, d_fed_back.count / n_tx});
    design.delay = d_delay;
    design.sps = d_link.sps();
    for (int t = 0; t < n_tx; ++t) {
        for (int i = 0; i < size(); ++i) {
            const int past = i - d_link.size();
            if (weights[t][i] == 0.0) {
                continue;
            }
            if (past < 0) {
                design.feedforward(t, i % n_rx, i / n_rx) = std::conj(weights[t][i]);
            } else {
                design.feedback(t, past % n_tx, past / n_tx) = -std::conj(weights[t][i]);
            }
        }
        design.mse.push_back(mse(t, weights[t]));
        design.active_taps.push_back(count_nonzero(weights[t]));
        design.gain.push_back(inner_product(weights[t], for_stream(t).cross));
    }
    return design;
}

complex_vector equalizer_problem::weights_of(const equalizer_design& design, int stream) const
{
    const int n_rx = d_link.n_rx();
    const int n_tx = d_link.n_tx();
    complex_vector weights;
    weights.reserve(size());
    for (int i = 0; i < d_link.size(); ++i) {
        weights.push_back(std::conj(design.feedforward(stream, i % n_rx, i / n_rx)));
    }
    for (int i = 0; i < d_fed_back.count; ++i) {
        weights.push_back(-std::conj(design.feedback(stream, i % n_tx, i / n_tx)));
    }
    return weights;
}

} // namespace gr::sparse_eq
