// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/designer.h>

#include "blocks/queued_block.h"
#include "blocks/tags.h"
#include "design/checks.h"
#include "design/tap_schedule.h"
#include "support/size_limits.h"

#include <atomic>

namespace gr::sparse_eq
{
namespace
{

tap_schedule::policy checked(const redesign_policy& policy)
{
    require(policy.when == "always" || policy.when == "periodic" || policy.when == "degraded",
            "redesign is '{}', but must be one of always, periodic, degraded", policy.when);
    require(policy.when != "periodic" || policy.period > 0,
            "period is {}, but periodic redesign needs 1 symbol or more", policy.period);
    require_range("margin_db", policy.margin_db, 0.0, 100.0);
    using trigger = tap_schedule::policy::trigger;
    return {policy.when == "always"     ? trigger::always
            : policy.when == "periodic" ? trigger::periodic
                                        : trigger::degraded,
            policy.live, policy.period, policy.margin_db};
}

class designer_impl : public designer
{
public:
    designer_impl(const design_options& options, int n_rx, int n_tx, const redesign_policy& policy)
        : gr::sync_block("designer", complex_ports(checked_n_rx(n_rx)), complex_ports(n_rx)),
          d_n_rx(n_rx), d_n_tx(checked_n_tx(n_tx)), d_options(options), d_errors(d_logger),
          d_schedule(checked(policy))
    {
        check_options(options, n_tx);
        d_schedule.set_options(options);
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
        message_port_register_out(ports().design);
        message_port_register_in(ports().channel);
        message_port_register_in(ports().settings);
        set_msg_handler(ports().channel,
                        [this](const pmt::pmt_t& message) { on_estimate(message); });
        set_msg_handler(ports().settings, [this](const pmt::pmt_t& message) {
            d_errors.attempt("a settings message", [&] {
                change([&](design_options& next) { next = with_settings(next, message); });
            });
        });
    }

    void set_max_loss_db(const std::vector<double>& max_loss_db) override
    {
        change([&](design_options& next) { next.max_loss_db = max_loss_db; });
    }

    void set_max_taps(std::optional<int> max_taps) override
    {
        change([&](design_options& next) { next.max_taps = max_taps; });
    }

    void set_max_feedback_taps(std::optional<int> max_feedback_taps) override
    {
        change([&](design_options& next) { next.max_feedback_taps = max_feedback_taps; });
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const std::uint64_t first = nitems_read(0);
        d_errors.attempt("a change of settings", [&] { catch_up(first); });
        tag_new_taps(first);

        get_tags_in_window(d_found, 0, 0, count, keys().channel);
        for (std::size_t i = 0; i < d_found.size(); ++i) {
            const gr::tag_t& tag = d_found[i];
            if (i + 1 == d_found.size() || d_found[i + 1].offset != tag.offset) {
                d_errors.attempt("a channel tag", [&] { answer(tag); });
                tag_new_taps(tag.offset);
            }
        }
        for (int r = 0; r < d_n_rx; ++r) {
            std::copy_n(static_cast<const gr_complex*>(inputs[r]), count,
                        static_cast<gr_complex*>(outputs[r]));
        }
        d_next_sample = first + count;
        return count;
    }

private:
    template <typename Edit>
    void change(Edit edit)
    {
        const std::lock_guard lock(d_mutex);
        design_options next = d_options;
        edit(next);
        check_options(next, d_n_tx);
        d_options = std::move(next);
        d_options_changed = true;
    }

    channel_model decode(const pmt::pmt_t& value) const
    {
        channel_model model = channel_from_pmt(value);
        require(model.channel.extent(0) == d_n_rx && model.channel.extent(1) == d_n_tx,
                "the estimate is for n_rx = {} and n_tx = {}, but the block has n_rx = {} and n_tx "
                "= {}",
                model.channel.extent(0), model.channel.extent(1), d_n_rx, d_n_tx);
        return model;
    }

    //! The very same estimate gets the very same taps.
    void answer(const gr::tag_t& tag)
    {
        if (d_tagged && tag.value == d_answered && !d_options_changed) {
            d_untagged = d_tagged;
            return;
        }
        respond(decode(tag.value), tag.offset);
        d_answered = tag.value;
    }

    //! The port's queue has no bound, so it is emptied before each design and the newest wins.
    void on_estimate(pmt::pmt_t message)
    {
        constexpr int most_at_once = 1 << 16;
        std::optional<channel_model> newest;
        for (int count = 1; message; ++count) {
            d_errors.attempt("a channel message", [&] { newest = decode(message); });
            message = count < most_at_once ? delete_head_nowait(ports().channel) : nullptr;
        }
        if (newest) {
            d_errors.attempt("a channel message",
                             [&] { respond(*std::move(newest), d_next_sample); });
        }
    }

    //! Work that no estimate sets off: new settings, and what the worker has finished.
    void catch_up(std::uint64_t sample)
    {
        if (d_model && d_options_changed) {
            respond(*d_model, sample);
        }
        if (d_model) {
            d_schedule.collect(*d_model);
            announce();
        }
    }

    void respond(channel_model model, std::uint64_t sample)
    {
        d_answered = nullptr;
        if (d_options_changed.exchange(false)) {
            const std::lock_guard lock(d_mutex);
            d_schedule.set_options(d_options);
        }
        const int sps = d_schedule.options().sps;
        const auto elapsed = static_cast<std::int64_t>(sample / sps - d_model_sample / sps);
        d_model_sample = sample;
        d_schedule.update(model, elapsed);
        d_model = std::move(model);
        announce();
    }

    //! New taps wait for their tag, and a new design goes out as a message too.
    void announce()
    {
        if (std::exchange(d_revision, d_schedule.revision()) != d_schedule.revision()) {
            d_untagged = design_to_pmt(d_schedule.taps());
        }
        if (std::exchange(d_designs, d_schedule.designs()) != d_schedule.designs()) {
            message_port_pub(ports().design, design_to_pmt(d_schedule.designed()));
        }
    }

    void tag_new_taps(std::uint64_t sample)
    {
        if (d_untagged) {
            d_tagged = d_untagged;
            add_item_tag(0, sample - nitems_read(0) + nitems_written(0), keys().taps,
                         std::exchange(d_untagged, nullptr), alias_pmt());
        }
    }

    int d_n_rx;
    int d_n_tx;
    std::mutex d_mutex;
    design_options d_options;
    std::atomic<bool> d_options_changed = false;

    error_log d_errors;
    tap_schedule d_schedule;
    std::optional<channel_model> d_model;
    std::uint64_t d_model_sample = 0;
    pmt::pmt_t d_untagged;
    pmt::pmt_t d_tagged;         //!< the latest taps
    pmt::pmt_t d_answered;       //!< the estimate that they are for
    std::int64_t d_revision = 0; //!< of the schedule, as last announced
    std::int64_t d_designs = 0;
    std::uint64_t d_next_sample = 0;
    std::vector<gr::tag_t> d_found;
};

} // namespace

designer::sptr designer::make(const design_options& options, int n_rx, int n_tx,
                              const redesign_policy& policy)
{
    return gnuradio::make_block_sptr<designer_impl>(options, n_rx, n_tx, policy);
}

} // namespace gr::sparse_eq
