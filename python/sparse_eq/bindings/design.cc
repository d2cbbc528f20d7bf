// SPDX-License-Identifier: GPL-3.0-or-later
#include "design_arguments.h"
#include "help.h"

#include "design/design_each.h"
#include "design/widely_linear.h"
#include "support/require.h"

#include <gnuradio/sparse_eq/messages.h>

namespace gr::sparse_eq::bindings
{
namespace
{

using namespace py::literals;

//! Results are copies, so writing to one would silently change nothing.
py::array frozen(py::array array)
{
    array.attr("setflags")("write"_a = false);
    return array;
}

complex_array<3> to_links_or_empty(const char* name, const py::object& values)
{
    return values.is_none() ? complex_array<3>() : to_links(name, values);
}

py::object array_or_none(const complex_array<3>& values)
{
    return values.empty() ? py::object(py::none()) : frozen(to_numpy(values));
}

channel_model to_improper_model(const py::object& channel, const py::object& noise_variance,
                                const py::object& noise_correlation,
                                const py::object& estimate_error,
                                const py::object& conjugate_channel,
                                const py::object& noise_pseudo_correlation, bool real_symbols)
{
    channel_model model = to_model(channel, noise_variance, noise_correlation, estimate_error);
    model.conjugate_channel = to_links_or_empty("conjugate_channel", conjugate_channel);
    model.noise_pseudo_correlation =
        to_links_or_empty("noise_pseudo_correlation", noise_pseudo_correlation);
    model.real_symbols = real_symbols;
    return model;
}

equalizer_design from_taps(const py::object& feedforward, const py::object& feedback, int delay,
                           int sps, const py::object& mse, const py::object& loss_db,
                           const py::object& target_met, const py::object& gain,
                           const py::object& conjugate_feedforward,
                           const py::object& conjugate_feedback, bool real_symbols)
{
    equalizer_design design;
    design.feedforward = to_links("feedforward", feedforward);
    const int n_tx = design.feedforward.extent(0);
    design.feedback =
        feedback.is_none() ? complex_array<3>({n_tx, n_tx, 0}) : to_links("feedback", feedback);
    design.delay = delay;
    design.sps = sps;
    const auto per_stream = [&](const char* name, const py::object& given, double usual) {
        const auto values = to_reals(name, given);
        return values.size() > 1 ? values : std::vector(n_tx, values.empty() ? usual : values[0]);
    };
    design.mse = per_stream("mse", mse, 0.01);
    design.loss_db = per_stream("loss_db", loss_db, 0);
    for (const double met : per_stream("target_met", target_met, 1)) {
        design.target_met.push_back(met != 0);
    }
    design.gain = gain.is_none() ? std::vector<complex_t>(n_tx, 1) : to_complexes("gain", gain);
    design.conjugate_feedforward =
        to_links_or_empty("conjugate_feedforward", conjugate_feedforward);
    design.conjugate_feedback = to_links_or_empty("conjugate_feedback", conjugate_feedback);
    design.real_symbols = real_symbols;
    design.active_taps = count_active_taps(design);
    return design_from_pmt(design_to_pmt(design)); // the decoder holds every check
}

template <typename Field>
auto getter(Field equalizer_design::*field)
{
    return [field](const equalizer_design& design) { return frozen(to_numpy(design.*field)); };
}

py::tuple state_of(const equalizer_design& design)
{
    return py::make_tuple(to_numpy(design.feedforward), to_numpy(design.feedback), design.delay,
                          design.sps, design.mse, design.loss_db, design.target_met, design.gain,
                          array_or_none(design.conjugate_feedforward),
                          array_or_none(design.conjugate_feedback), design.real_symbols);
}

void bind_design_class(py::module& module)
{
    py::class_<equalizer_design>(module, "Design",
                                 R"(An equalizer, as design() returns it or from taps of your own.

z[t][k] = sum of feedforward[t, r, m] * y[r][k*sps - m] - sum of feedback[t, u, l] *
decision[u][k - delay - 1 - l] estimates x[t][k - delay]. The blocks divide it by gain.

A widely linear equalizer adds the same sums over conj(y) and conj(decision), with
conjugate_feedforward and conjugate_feedback, which are otherwise None. With real_symbols it takes
the real part of z instead.

feedforward: [n_tx, n_rx, num_taps] or 1-D, with exact zeros where inactive. Up to 16384 taps.
feedback: [n_tx, n_tx, feedback_span], 1-D or None. The span is at most 4096 symbols.
delay: decision delay in symbols, 0 or more.
sps: samples per symbol, 1 to 16.
conjugate_feedforward: of the shape of feedforward, or None.
conjugate_feedback: of the shape of feedback, or None.
real_symbols: whether only the real part of z counts.

These have a value for each stream, as has active_taps, which counts both filters together:

mse: of z, given right decisions, 0 or more.
loss_db: against the dense equalizer of the same spans and delay.
target_met: whether loss_db is within max_loss_db.
gain: of the wanted symbol in z. None is 1.)")
        .def(py::init(&from_taps), "feedforward"_a, "feedback"_a = py::none(), "delay"_a = 0,
             "sps"_a = 1, py::kw_only(), "mse"_a = 0.01, "loss_db"_a = 0.0, "target_met"_a = true,
             "gain"_a = py::none(), "conjugate_feedforward"_a = py::none(),
             "conjugate_feedback"_a = py::none(), "real_symbols"_a = false)
        .def_property_readonly("conjugate_feedforward",
                               [](const equalizer_design& design) {
                                   return array_or_none(design.conjugate_feedforward);
                               })
        .def_property_readonly(
            "conjugate_feedback",
            [](const equalizer_design& design) { return array_or_none(design.conjugate_feedback); })
        .def_readonly("real_symbols", &equalizer_design::real_symbols)
        .def_property_readonly("feedforward", getter(&equalizer_design::feedforward))
        .def_property_readonly("feedback", getter(&equalizer_design::feedback))
        .def_readonly("delay", &equalizer_design::delay)
        .def_readonly("sps", &equalizer_design::sps)
        .def_property_readonly("mse", getter(&equalizer_design::mse))
        .def_property_readonly("loss_db", getter(&equalizer_design::loss_db))
        .def_property_readonly("active_taps", getter(&equalizer_design::active_taps))
        .def_property_readonly("target_met", getter(&equalizer_design::target_met))
        .def_property_readonly("gain", getter(&equalizer_design::gain))
        .def(py::pickle(&state_of,
                        [](py::tuple state) {
                            if (state.size() == 8) { // from before there were conjugate taps
                                state = state + py::make_tuple(py::none(), py::none(), false);
                            }
                            return from_taps(state[0], state[1], state[2].cast<int>(),
                                             state[3].cast<int>(), state[4], state[5], state[6],
                                             state[7], state[8], state[9], state[10].cast<bool>());
                        }))
        .def("__repr__", [](const equalizer_design& design) {
            return py::str("Design(active_taps={}, delay={}, mse={}, loss_db={}, target_met={})")
                .format(design.active_taps, design.delay, to_numpy(design.mse),
                        to_numpy(design.loss_db), design.target_met);
        });
}

std::vector<equalizer_design> design_several(const py::object& channel, double noise_variance,
                                             int num_taps, int feedback_span,
                                             std::optional<int> delay, int sps,
                                             const std::vector<py::dict>& settings)
{
    std::vector<design_options> all;
    for (const py::dict& setting : settings) {
        const auto get = [&](const char* name, const auto& usual) {
            return setting.contains(name) ? setting[name].cast<std::decay_t<decltype(usual)>>()
                                          : usual;
        };
        const design_options usual;
        all.push_back({num_taps,
                       feedback_span,
                       {get("max_loss_db", usual.max_loss_db[0])},
                       get("max_taps", usual.max_taps),
                       get("max_feedback_taps", usual.max_feedback_taps),
                       delay,
                       sps,
                       get("method", usual.method),
                       get("feedforward_dictionary", usual.feedforward_dictionary),
                       get("feedback_dictionary", usual.feedback_dictionary),
                       get("literal", usual.literal)});
    }
    const channel_model model{to_links("channel", channel), {noise_variance}};
    return without_gil([&] { return design_each(model, all); });
}

} // namespace

void bind_design(py::module& module)
{
    bind_design_class(module);
    const auto run = [](const py::object& channel, const py::object& noise_variance, int num_taps,
                        int feedback_span, const py::object& max_loss_db,
                        std::optional<int> max_taps, std::optional<int> max_feedback_taps,
                        std::optional<int> delay, int sps, const std::string& method,
                        const std::string& feedforward_dictionary,
                        const std::string& feedback_dictionary, bool literal,
                        const py::object& noise_correlation, const py::object& estimate_error,
                        const py::object& conjugate_channel,
                        const py::object& noise_pseudo_correlation, bool real_symbols) {
        const auto model =
            to_improper_model(channel, noise_variance, noise_correlation, estimate_error,
                              conjugate_channel, noise_pseudo_correlation, real_symbols);
        const auto options =
            to_options(num_taps, feedback_span, max_loss_db, max_taps, max_feedback_taps, delay,
                       sps, method, feedforward_dictionary, feedback_dictionary, literal);
        return without_gil([&] { return design(model, options); });
    };
    with_option_arguments(
        [&](const auto&... arguments) {
            module.def(
                "design", run,
                help::text(
                    R"(The equalizer with the fewest taps found within the loss limit.

With any of the last three arguments the link is improper, and the design is widely linear. It can
then have at most 4 antennas and streams.)",
                    {help::channel, help::noise_variance, help::num_taps, help::feedback_span,
                     help::max_loss_db_by_stream, help::max_taps, help::max_feedback_taps,
                     help::delay, help::sps, help::methods, help::rest_of_model}),
                "channel"_a, "noise_variance"_a, arguments...);
        },
        "noise_correlation"_a = py::none(), "estimate_error"_a = py::none(),
        "conjugate_channel"_a = py::none(), "noise_pseudo_correlation"_a = py::none(),
        "real_symbols"_a = false);
    module.def("_design_each", &design_several, "channel"_a, "noise_variance"_a, "num_taps"_a,
               "feedback_span"_a, "delay"_a, "sps"_a, "settings"_a);

    module.def("design_to_pmt", &design_to_pmt, "design"_a,
               help::text("A message for an equalizer's taps port.", {"design: a Design."}));
    module.def("design_from_pmt", &design_from_pmt, "message"_a,
               help::text("Reads a Design.",
                          {"message: a design message, or the value of a sparse_eq_taps tag."}));
    module.def(
        "channel_to_pmt",
        [](const py::object& channel, const py::object& noise_variance,
           const py::object& noise_correlation, const py::object& estimate_error,
           const py::object& conjugate_channel, const py::object& noise_pseudo_correlation,
           bool real_symbols) {
            return channel_to_pmt(to_improper_model(channel, noise_variance, noise_correlation,
                                                    estimate_error, conjugate_channel,
                                                    noise_pseudo_correlation, real_symbols));
        },
        "channel"_a, "noise_variance"_a, "noise_correlation"_a = py::none(),
        "estimate_error"_a = py::none(), "conjugate_channel"_a = py::none(),
        "noise_pseudo_correlation"_a = py::none(), "real_symbols"_a = false,
        help::text("A message for the designer's channel port.",
                   {help::channel, help::noise_variance, help::rest_of_model}));
    module.def(
        "channel_from_pmt",
        [](const pmt::pmt_t& message) {
            const channel_model model = channel_from_pmt(message);
            py::dict fields("channel"_a = to_numpy(model.channel),
                            "noise_variance"_a = to_numpy(model.noise_variance));
            if (!model.noise_correlation.empty()) {
                fields["noise_correlation"] = to_numpy(model.noise_correlation);
            }
            if (!model.estimate_error.empty()) {
                fields["estimate_error"] = to_numpy(model.estimate_error);
            }
            if (!model.conjugate_channel.empty()) {
                fields["conjugate_channel"] = to_numpy(model.conjugate_channel);
            }
            if (!model.noise_pseudo_correlation.empty()) {
                fields["noise_pseudo_correlation"] = to_numpy(model.noise_pseudo_correlation);
            }
            if (model.real_symbols) {
                fields["real_symbols"] = true;
            }
            return fields;
        },
        "message"_a,
        help::text("Reads a channel, as keyword arguments for design().",
                   {"message: a channel message, or the value of a sparse_eq_channel tag."}));
}

} // namespace gr::sparse_eq::bindings
