// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

#include <deque>
#include <memory>

namespace gr::sparse_eq
{

struct update_record;
struct channel_forecast;

/*!
 * Estimates a fading channel in hindsight, from the tracker's updates on both sides of a stretch.
 * That has no lag and half the noise. Samples that the stretch's own symbols reach are left out,
 * so that a wrong decision cannot vouch for itself.
 */
class channel_smoother
{
public:
    channel_smoother();
    ~channel_smoother();

    //! Whether the channel moved fast enough at this update for hindsight to be worth a wait.
    static bool is_worthwhile(const update_record& record);

    void add(std::shared_ptr<const update_record> record);
    //! Whether enough has come after the oldest waiting stretch.
    bool is_ready() const;
    //! For the oldest waiting stretch, given the model that was forecast for it. Nothing if
    //! hindsight has lately done no better.
    std::optional<channel_model> take(const channel_model& forecast);
    void clear();

private:
    std::deque<std::shared_ptr<const update_record>> d_records;
    std::size_t d_next = 0;
    std::unique_ptr<channel_forecast> d_estimate;
    double d_advantage = 0;
};

} // namespace gr::sparse_eq
