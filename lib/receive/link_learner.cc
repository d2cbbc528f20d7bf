// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/link_learner.h"

#include "filter/vector_kernels.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

//! An echo with this share of the strongest one's power can spoil a sample by a wrong decision.
constexpr float noticeable_echo = 0.03F;
//! In power. A chunk in which the gain changes by more is not learnt from.
constexpr float largest_gain_step = 3;
//! Over the samples' power. A channel of the right size and any phase leaves 2 on average.
constexpr double runaway_residual = 4.5;
//! For so many symbols after a start, or a rise in the residual, every sample is searched.
constexpr int youth = 6000;
//! After that, one in so many is.
constexpr int search_duty = 32;
//! The error of a channel known from this many symbols a tap is under 1% of the noise.
constexpr int symbols_per_tap = 150;

} // namespace

link_learner::link_learner(int n_rx, int n_tx, int sps, int longest_window, bool real_symbols)
    : d_n_tx(n_tx),
      d_is_real(real_symbols && 2 * n_rx <= limits::ports), d_shape{n_rx, n_tx, sps, 0},
      d_history(longest_window + echo_search::reach_after(longest_window)),
      d_stride(d_history + longest_chunk + echo_search::reach_before(longest_window) + 32),
      d_tones(sps), d_symbols(std::size_t{2} * n_tx * d_stride),
      d_symbol_weights(d_history + longest_chunk), d_sample_weights(longest_chunk)
{
}

void link_learner::start(link_course& course, const channel_model& model, int front, int window,
                         double symbols)
{
    d_shape.window = window;
    d_shape.n_tx = model.conjugate_channel.empty() ? d_n_tx : 2 * d_n_tx;
    d_image_search.restart(d_shape);
    d_image_search.apply_imbalance(course);
    d_tracker.start(model, d_shape, front, symbols);
    d_tones.start(course, symbols);
    d_colour.emplace(model, d_shape.sps, symbols);
    d_echo_search.restart(d_shape);
    std::fill(d_symbols.begin(), d_symbols.end(), 0.0F);
    std::fill(d_symbol_weights.begin(), d_symbol_weights.end(), 0.0F);
    d_unexplained = window - 1;
    d_age = d_next_colour = d_next_echo_search = d_next_tone_search = d_next_image_search = 0;
    d_young_until = youth;
    d_has_searched = false;
    d_colour_is_new = true;
}

int link_learner::horizon() const
{
    return static_cast<int>(std::min({0.81 * d_tracker.memory(), d_tracker.experience() / 4,
                                      static_cast<double>(d_tones.horizon())}));
}

const channel_model& link_learner::publish()
{
    const bool has_image = d_shape.n_tx > d_n_tx;
    if (d_model.channel.extent(2) != d_shape.taps() ||
        has_image == d_model.conjugate_channel.empty()) {
        d_model.channel = complex_array<3>({d_shape.n_rx, d_n_tx, d_shape.taps()});
        d_model.conjugate_channel = has_image ? d_model.channel : complex_array<3>();
        d_model.real_symbols = d_is_real;
    }
    std::array<double, limits::ports> noise{};
    for (int r = 0; r < d_shape.n_rx; ++r) {
        noise[r] = d_tracker.noise(r);
        for (int t = 0; t < d_shape.n_tx; ++t) {
            complex_array<3>& channel = t < d_n_tx ? d_model.channel : d_model.conjugate_channel;
            std::copy_n(d_tracker.taps() + d_shape.tap(r * d_shape.sps, t, 0), d_shape.taps(),
                        &channel(r, t % d_n_tx, 0));
        }
    }
    if (std::exchange(d_colour_is_new, false)) {
        d_colour->describe(noise.data(), d_model);
    }
    const std::vector<float>& profile = d_tracker.profile();
    const auto strongest = std::max_element(profile.begin(), profile.end());
    const auto matters = [&](float power) { return power >= noticeable_echo * *strongest; };
    d_echoes = {
        static_cast<int>(std::find_if(profile.begin(), strongest, matters) - profile.begin()),
        static_cast<int>(strongest - profile.begin()),
        static_cast<int>(profile.rend() - 1 -
                         std::find_if(profile.rbegin(), profile.rend() - 1, matters))};
    return d_model;
}

//! A sample is as good as the least sure of the symbols that it hears.
void link_learner::weigh_samples(const equalized_chunk& chunk)
{
    float* const weights = &d_symbol_weights[d_history];
    const auto& positions = chunk.known.positions;
    auto known = std::lower_bound(positions.begin(), positions.end(), chunk.index);
    // With no probe to wait for, doubtful decisions are all that there is to go by.
    const bool is_alone = known == positions.end() || *known > chunk.index + longest_chunk / 2;
    int first = 0;
    for (const block_verdict& block : chunk.verdicts) {
        float weight = block.decision_weight;
        if (is_alone && weight > 0.05F && block.state < block_verdict::kind::garbage) {
            weight = std::sqrt(std::sqrt(weight));
        }
        // Nearly sure is sure, which keeps the runs of one weight long.
        std::fill_n(weights + first, block.count, weight > 0.97F ? 1 : weight);
        first += block.count;
        for (; known != positions.end() && *known < chunk.index + first; ++known) {
            weights[*known - chunk.index] = block.training_weight;
        }
    }
    const float* const early = weights - d_echoes.first;
    const float* const middle = weights - d_echoes.strongest;
    const float* const late = weights - d_echoes.last;
    float* const samples = d_sample_weights.data();
    for (int k = 0; k < chunk.count; ++k) {
        samples[k] = std::min(std::min(early[k], middle[k]), late[k]);
    }
    // The noise steps with the gain, so the residual would mix two scales.
    const float gain_step = std::norm(chunk.phasors[chunk.count - 1]) / std::norm(chunk.phasors[0]);
    if (!(gain_step < largest_gain_step && gain_step > 1 / largest_gain_step)) {
        d_unexplained = chunk.count + d_shape.window;
    }
    std::fill_n(samples, std::min(d_unexplained, chunk.count), 0.0F);
    d_unexplained = std::max(d_unexplained - chunk.count, 0);
}

void link_learner::learn(link_course& course, const equalized_chunk& chunk)
{
    weigh_samples(chunk);
    const int reach = d_shape.window + echo_search::reach_after(d_shape.window);
    const double nonzero = d_tracker.kept_taps();
    const bool settled = d_age >= d_young_until && d_tracker.memory() >= longest_chunk &&
                         d_tracker.experience() > symbols_per_tap * nonzero / d_shape.branches();
    const int start = settled ? std::max(chunk.count - longest_chunk / 4, 0) : 0;
    for (int t = 0; t < d_shape.n_tx; ++t) {
        const int first = std::max(start - reach, 0);
        const sample_t* decided = chunk.decisions[t % d_n_tx] + first;
        if (t >= d_n_tx) {
            std::transform(decided, decided + chunk.count - first, symbols(t) + first,
                           [](sample_t symbol) { return std::conj(symbol); });
            decided = symbols(t) + first;
        }
        kernels::divide(decided, chunk.phasors + first, symbols(t) + first, chunk.count - first);
        std::fill_n(symbols(t) + chunk.count, echo_search::reach_before(d_shape.window) + 16, 0.0F);
    }
    d_residual.form(d_shape, d_tracker.taps(), chunk.samples.after(start),
                    branches_view{symbols(0), d_stride}.after(start), &d_sample_weights[start],
                    chunk.count - start);

    bool has_risen = false;
    for (int r = 0; r < d_shape.n_rx && d_residual.weight() > 0; ++r) {
        has_risen = has_risen || d_residual.power(r) * d_tracker.precision(r) >
                                     1.2 + 8 / std::sqrt(d_residual.weight());
    }
    if (has_risen && curb_runaway(chunk.samples.after(start))) {
        return;
    }
    if (has_risen && d_age >= d_young_until) {
        d_young_until = d_age + youth / 8;
        d_next_echo_search = d_next_tone_search = d_next_image_search = 0;
    }
    search(course, chunk.samples.after(start), start);
    d_tones.learn(course, d_tracker, d_residual, start);
    d_tracker.learn(d_residual, start);

    if (d_age >= d_next_colour && d_residual.weight() > 0.8 * d_residual.count() && !has_risen) {
        const int rows = std::min(d_residual.count(), 256);
        d_colour->add(d_residual.weighted(), rows);
        d_colour_is_new = true;
        d_next_colour = d_age + rows * (d_age < youth ? 1 : 4);
    }
    d_colour_is_new =
        d_colour_is_new || has_risen || d_residual.count() > 64 || d_age % 256 < chunk.count;
}

/*!
 * A channel that is taken for far stronger than it is leaves the decisions to the feedback alone.
 * Those look sure, and the tracker would grow on them without end. It shows as a residual that
 * outweighs the samples themselves.
 */
bool link_learner::curb_runaway(branches_view samples)
{
    const int count = d_residual.count();
    if (d_residual.weight() < std::max(8, count / 2)) {
        return false;
    }
    double received = 0;
    double left = 0;
    for (int branch = 0; branch < d_shape.branches(); ++branch) {
        const int r = branch / d_shape.sps;
        received += d_tracker.precision(r) * kernels::energy(samples[branch], count) / count;
        left += d_tracker.precision(r) * d_residual.power(r);
    }
    if (!(left > runaway_residual * received && received > 0)) {
        return false;
    }
    d_tracker.scale_back(std::sqrt(received / left));
    d_colour_is_new = true;
    return true;
}

//! For real symbols, conj(x) is nothing new.
bool link_learner::seeks_image() const
{
    return !d_is_real && d_shape.n_tx == d_n_tx &&
           2 * std::max(d_shape.n_rx, d_n_tx) <= limits::ports;
}

bool link_learner::review_image(link_course& course)
{
    complex_array<3> image;
    if (std::exchange(d_has_sought_image, false)) {
        image = d_image_search.conjugate_channel(d_tracker);
    }
    if (d_shape.n_tx > d_n_tx ? !image_search::has_faded(d_tracker) : image.empty()) {
        return false;
    }
    channel_model model = d_model;
    model.conjugate_channel = std::move(image);
    start(course, model, 0, d_shape.window, 4.0 * d_shape.window);
    return true;
}

//! Symbols that repeat cannot tell an echo from one a period later, nor from a tone.
bool link_learner::symbols_repeat() const
{
    constexpr int lags = 64;
    constexpr float alike = 0.6F;
    const int rows =
        std::min(d_residual.count(), 64) / kernels::vector_granule * kernels::vector_granule;
    std::array<sample_t, lags> sums{};
    for (int t = 0; t < d_n_tx && rows >= 16; ++t) {
        for (const int first : {0, d_residual.count() - rows}) {
            const sample_t* const sent = d_residual.symbols()[t] + first;
            kernels::correlate(sent, sent, rows, lags, sums.data());
            const float limit = alike * std::norm(sums[0]);
            if (std::any_of(sums.begin() + 1, sums.end(),
                            [=](sample_t sum) { return std::norm(sum) > limit; })) {
                return true;
            }
        }
    }
    return false;
}

void link_learner::search(link_course& course, branches_view samples, int start)
{
    const bool young = d_age < d_young_until;
    if (d_age < std::min({d_next_image_search, d_next_echo_search, d_next_tone_search}) ||
        symbols_repeat()) {
        return;
    }
    if (d_age >= d_next_image_search && d_residual.weight() > 0) {
        const int rows = std::min(d_residual.count(), 256);
        d_image_search.learn_imbalance(course, d_tracker, d_residual, samples, start, rows);
        d_has_sought_image = seeks_image();
        if (d_has_sought_image) {
            d_image_search.add(d_tracker, d_residual, rows);
        }
        d_next_image_search = d_age + (young ? 0 : search_duty * rows);
    }
    if (d_age >= d_next_echo_search && d_residual.weight() > 0) {
        const int rows = std::min(d_residual.count(), young ? longest_chunk : 256);
        d_echo_search.add(d_tracker, d_residual, rows);
        d_has_searched = true;
        d_next_echo_search = d_age + (young ? 0 : search_duty * rows / 2);
    }
    if (d_age >= d_next_tone_search && d_residual.count() >= 32 && d_age >= d_shape.window) {
        const bool suspects = d_tones.search(course, d_tracker, d_residual, start);
        d_next_tone_search = d_age + (suspects ? 128 : young ? 512 : search_duty * 256);
    }
}

void link_learner::pass(int count, const carrier_loop::correction& taken)
{
    const int kept = d_shape.window + echo_search::reach_after(d_shape.window);
    for (int t = 0; t < d_shape.n_tx; ++t) {
        sample_t* const past = symbols(t) - kept;
        std::copy_n(past + count, kept, past);
        kernels::mix(past, kept, std::polar(1 / taken.gain, taken.frequency * kept - taken.phase),
                     -taken.frequency);
    }
    float* const weights = &d_symbol_weights[d_history - d_shape.window];
    std::copy_n(weights + count, d_shape.window, weights);
    d_tracker.pass(count);
    d_tones.pass(count);
    d_age += count;
}

void link_learner::absorb_gain(link_course& course)
{
    if (course.gain < 0.25 || course.gain > 4) {
        d_tracker.scale(std::exchange(course.gain, 1));
        d_echo_search.restart(d_shape);
        d_image_search.restart(d_shape);
        d_colour_is_new = true;
    }
}

std::optional<int> link_learner::adjust_window(int shortest, int longest)
{
    const auto change = std::exchange(d_has_searched, false)
                            ? d_echo_search.advise(d_tracker, shortest, longest)
                            : std::nullopt;
    if (!change) {
        return std::nullopt;
    }
    const int remembered = d_shape.window + echo_search::reach_after(d_shape.window);
    d_tracker.resize(change->front, change->back, change->outside);
    d_shape = d_tracker.shape();
    d_echo_search.restart(d_shape);
    d_image_search.restart(d_shape);
    d_has_sought_image = false;
    d_unexplained = std::max(d_unexplained, d_shape.window - remembered);
    d_young_until = d_age + youth;
    for (int* lag : {&d_echoes.first, &d_echoes.strongest, &d_echoes.last}) {
        *lag = std::clamp(*lag + change->front, 0, d_shape.window - 1);
    }
    return change->front;
}

} // namespace gr::sparse_eq
