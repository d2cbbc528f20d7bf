// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "help.h"

#include <gnuradio/sparse_eq/approximation.h>

namespace gr::sparse_eq::bindings
{

using namespace py::literals;

void bind_approximation(py::module& module)
{
    py::class_<wiener_design>(module, "WienerDesign",
                              "The estimate is sum(taps * v), with no conjugate.")
        .def_property_readonly("taps",
                               [](const wiener_design& result) { return to_numpy(result.taps); })
        .def_readonly("mse", &wiener_design::mse, "In the unit of target_power.")
        .def_readonly("loss_db", &wiener_design::loss_db, "Against the dense Wiener filter.")
        .def_readonly("active_taps", &wiener_design::active_taps, "How many are not zero.")
        .def_readonly("target_met", &wiener_design::target_met,
                      "Whether loss_db is within max_loss_db.");

    module.def(
        "sparse_wiener",
        [](const py::object& correlation, const py::object& cross_correlation, double target_power,
           double max_loss_db, std::optional<int> max_taps) {
            const auto matrix = to_rows("correlation", correlation);
            const auto cross = to_complexes("cross_correlation", cross_correlation);
            return without_gil(
                [&] { return sparse_wiener(matrix, cross, target_power, max_loss_db, max_taps); });
        },
        "correlation"_a, "cross_correlation"_a, "target_power"_a = 1.0, "max_loss_db"_a = 0.25,
        "max_taps"_a = py::none(),
        help::text(
            "A sparse Wiener filter that estimates d from the vector v, as in an echo canceller.",
            {"correlation: E[v v^H], positive definite and of order 1 to 4096.",
             "cross_correlation: E[v conj(d)].", "target_power: E|d|^2, above 0.",
             help::max_loss_db,
             "max_taps: a budget of 1 or more, or None. It wins over the loss limit."}));

    module.def(
        "matching_pursuit",
        [](const py::object& dictionary, const py::object& data, double tolerance,
           std::optional<int> max_taps, const py::object& projection) {
            const auto atoms = to_rows("dictionary", dictionary);
            const auto values = to_complexes("data", data);
            const auto projector =
                projection.is_none() ? complex_array<2>() : to_rows("projection", projection);
            return to_numpy(without_gil(
                [&] { return matching_pursuit(atoms, values, tolerance, max_taps, projector); }));
        },
        "dictionary"_a, "data"_a, "tolerance"_a = 0.0, "max_taps"_a = py::none(),
        "projection"_a = py::none(),
        help::text(
            "A sparse z with |projection (dictionary z - data)|^2 <= tolerance, by OMP.",
            {"dictionary: [rows, atoms], with 1 to 4096 atoms.", "data: one value for each row.",
             "tolerance: the residual energy to stop at, 0 or more.",
             "max_taps: the most nonzeros, 1 or more, or None. It wins over the tolerance.",
             "projection: a matrix with a column for each row of the dictionary, or None."}));

    module.def(
        "coherence",
        [](const py::object& dictionary) {
            const auto atoms = to_rows("dictionary", dictionary);
            return without_gil([&] { return coherence(atoms); });
        },
        "dictionary"_a,
        help::text("The largest normalized inner product of two different columns, from 0 to 1.",
                   {"dictionary: [rows, atoms], with 1 to 4096 atoms."}));

    module.def(
        "feedforward_coherence",
        [](const py::object& channel, const py::object& noise_variance, int num_taps,
           const std::string& dictionary, int sps) {
            design_options options{num_taps};
            options.sps = sps;
            options.feedforward_dictionary = dictionary;
            const auto model = to_model(channel, noise_variance, py::none(), py::none());
            return without_gil([&] { return feedforward_coherence(model, options); });
        },
        "channel"_a, "noise_variance"_a, "num_taps"_a, "dictionary"_a = "circulant", "sps"_a = 1,
        help::text("The coherence of a feedforward dictionary on this link, from 0 to 1.",
                   {help::channel, help::noise_variance, help::num_taps,
                    "dictionary: a feedforward_dictionary of design().", help::sps}));

    module.def(
        "feedback_coherence",
        [](const py::object& channel, const py::object& noise_variance, int num_taps,
           int feedback_span, const std::string& dictionary, std::optional<int> delay, int sps) {
            design_options options{num_taps, feedback_span};
            options.delay = delay;
            options.sps = sps;
            options.feedback_dictionary = dictionary;
            const auto model = to_model(channel, noise_variance, py::none(), py::none());
            return without_gil([&] { return feedback_coherence(model, options); });
        },
        "channel"_a, "noise_variance"_a, "num_taps"_a, "feedback_span"_a,
        "dictionary"_a = "circulant", "delay"_a = py::none(), "sps"_a = 1,
        help::text("The coherence of a feedback dictionary on this link, from 0 to 1.",
                   {help::channel, help::noise_variance, help::num_taps,
                    "feedback_span: past symbols that the feedback may reach, 1 to 4096.",
                    "dictionary: a feedback_dictionary of design().", help::delay, help::sps}));

    module.def(
        "worst_case_channel", [](int length) { return to_numpy(worst_case_channel(length)); },
        "length"_a,
        help::text("The unit-energy channel whose neighbouring outputs are most correlated.",
                   {"length: taps, 1 to 16384."}));
}

} // namespace gr::sparse_eq::bindings
