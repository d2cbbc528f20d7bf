// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/tags.h"

#include "blocks/pmt_fields.h"
#include "design/checks.h"
#include "frame/alternatives.h"
#include "support/size_limits.h"

namespace gr::sparse_eq
{
namespace
{

void add_unless_empty(field_writer& fields, const char* name, const complex_array<3>& values)
{
    if (!values.empty()) {
        fields.add(name, values);
    }
}

complex_array<3> array_or_empty(const field_reader& fields, const char* name)
{
    return fields.has(name) ? fields.array(name) : complex_array<3>();
}

} // namespace

const tag_keys& keys()
{
    static const tag_keys all;
    return all;
}

const port_names& ports()
{
    static const port_names all;
    return all;
}

bool is_our_tag(const pmt::pmt_t& key)
{
    return key == keys().frame || key == keys().channel || key == keys().taps || key == keys().lock;
}

pmt::pmt_t design_to_pmt(const equalizer_design& design)
{
    field_writer fields;
    add_unless_empty(fields, "conjugate_feedforward", design.conjugate_feedforward);
    add_unless_empty(fields, "conjugate_feedback", design.conjugate_feedback);
    if (design.real_symbols) {
        fields.add("real_symbols", pmt::PMT_T);
    }
    return fields.add("feedforward", design.feedforward)
        .add("feedback", design.feedback)
        .add("delay", pmt::from_long(design.delay))
        .add("sps", pmt::from_long(design.sps))
        .add("mse", design.mse)
        .add("loss_db", design.loss_db)
        .add("active_taps", design.active_taps)
        .add("target_met", std::vector<int>(design.target_met.begin(), design.target_met.end()))
        .add("gain", design.gain)
        .dictionary();
}

equalizer_design design_from_pmt(const pmt::pmt_t& message)
{
    const field_reader fields("a design", message);
    equalizer_design design;
    design.feedforward = fields.array("feedforward");
    design.feedback = fields.array("feedback");
    design.delay = fields.integer("delay");
    design.sps = fields.integer("sps");
    design.mse = fields.reals("mse");
    design.loss_db = fields.reals("loss_db");
    design.active_taps = fields.integers("active_taps");
    for (const int met : fields.integers("target_met")) {
        design.target_met.push_back(met != 0);
    }
    design.gain = fields.complexes("gain");
    design.conjugate_feedforward = array_or_empty(fields, "conjugate_feedforward");
    design.conjugate_feedback = array_or_empty(fields, "conjugate_feedback");
    design.real_symbols = fields.has("real_symbols") && fields.boolean("real_symbols");
    check_design(design);
    return design;
}

pmt::pmt_t channel_to_pmt(const channel_model& model)
{
    field_writer fields;
    fields.add("channel", model.channel).add("noise_variance", model.noise_variance);
    add_unless_empty(fields, "noise_correlation", model.noise_correlation);
    add_unless_empty(fields, "conjugate_channel", model.conjugate_channel);
    add_unless_empty(fields, "noise_pseudo_correlation", model.noise_pseudo_correlation);
    if (model.real_symbols) {
        fields.add("real_symbols", pmt::PMT_T);
    }
    if (!model.estimate_error.empty()) {
        fields.add("estimate_error", model.estimate_error);
    }
    return fields.dictionary();
}

channel_model channel_from_pmt(const pmt::pmt_t& message)
{
    const field_reader fields("a channel estimate", message);
    channel_model model{fields.array("channel"), fields.reals("noise_variance")};
    model.noise_correlation = array_or_empty(fields, "noise_correlation");
    model.conjugate_channel = array_or_empty(fields, "conjugate_channel");
    model.noise_pseudo_correlation = array_or_empty(fields, "noise_pseudo_correlation");
    model.real_symbols = fields.has("real_symbols") && fields.boolean("real_symbols");
    if (fields.has("estimate_error")) {
        model.estimate_error = fields.reals("estimate_error");
    }
    check_model(model);
    return model;
}

frame_encoder::frame_encoder(const frame_layout& layout)
{
    for (int alternative = 0; alternative < trainings_of(layout); ++alternative) {
        add(*training_of(layout, alternative));
        if (trainings_of(layout) > 1) {
            d_known.back() = field_writer(d_known.back())
                                 .add("alternative", pmt::from_long(alternative))
                                 .dictionary();
        }
    }
}

void frame_encoder::add(const known_symbols& known)
{
    d_known.push_back(
        field_writer()
            .add("known_positions", known.positions)
            .add("known_symbols", pmt::init_c32vector(known.symbols.size(), known.symbols))
            .dictionary());
}

pmt::pmt_t frame_encoder::encode(const link_course& course, int sps, bool follows, int slip,
                                 int alternative) const
{
    return field_writer(d_known[alternative])
        .add("follows", pmt::from_bool(follows))
        .add("slip", pmt::from_long(slip))
        .add("sample", pmt::from_long(course.position * sps))
        .add("carrier_offset", pmt::from_double((course.frequency - course.rotation) / two_pi))
        .add("clock_offset", pmt::from_double(course.clock.drift))
        .add("timing_offset", pmt::from_double(course.clock.delay))
        .dictionary();
}

frame_mark frame_decoder::decode(const pmt::pmt_t& value)
{
    const field_reader fields("a frame tag", value);
    if (fields.any("known_positions") != d_positions || fields.any("known_symbols") != d_symbols) {
        const std::vector<complex_t> symbols = fields.complexes("known_symbols");
        known_symbols known{fields.integers("known_positions"), {}};
        int previous = -1;
        for (const int position : known.positions) {
            require(position > previous && position < limits::frame_length,
                    "known_positions must rise from 0 on, but {} follows {}", position, previous);
            previous = position;
        }
        for (const complex_t symbol : symbols) {
            require(std::norm(symbol) < 1e6, "known_symbols must be finite and near unit power");
            known.symbols.emplace_back(symbol);
        }
        d_known = std::make_shared<known_symbols>(std::move(known));
        d_positions = fields.any("known_positions");
        d_symbols = fields.any("known_symbols");
    }
    const auto optional = [&](const char* name, double limit) {
        const auto values = fields.has(name) ? fields.reals(name) : std::vector<double>();
        return values.empty() ? 0 : require_range(name, values.front(), -limit, limit);
    };
    return {d_known,
            fields.boolean("follows"),
            require_range("slip", fields.integer("slip"), -limits::slip, limits::slip),
            {optional("timing_offset", 1), optional("clock_offset", largest_drift)}};
}

design_options with_settings(design_options options, const pmt::pmt_t& message)
{
    // GNU Radio's GUI widgets send one key and value as a bare pair.
    const bool bare = message && pmt::is_pair(message) && pmt::is_symbol(pmt::car(message));
    const field_reader fields("a settings message", bare ? pmt::list1(message) : message);
    fields.allow_only({"max_loss_db", "max_taps", "max_feedback_taps"});
    if (fields.has("max_loss_db")) {
        options.max_loss_db = fields.reals("max_loss_db");
    }
    const auto read_budget = [&](const char* name, std::optional<int>& budget) {
        if (fields.has(name)) {
            budget =
                pmt::is_null(fields.any(name)) ? std::nullopt : std::optional(fields.integer(name));
        }
    };
    read_budget("max_taps", options.max_taps);
    read_budget("max_feedback_taps", options.max_feedback_taps);
    return options;
}

} // namespace gr::sparse_eq
