// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"
#include "receive/tracked_link.h"

#include <map>

namespace gr::sparse_eq
{

/*!
 * The known runs of a frame as witnesses of the carrier phase. After a fade the decisions can
 * settle on a turned copy of the constellation. Only known symbols can tell, and they must do so
 * before they are fed back.
 */
class probes
{
public:
    //! Symbols of a run that are looked at.
    static constexpr int longest = 64;

    explicit probes(const frame_layout& layout);

    //! Where the first probe after this place in the frame begins, or the frame's end.
    int next_after(int index) const;

    //! The turn by which the link is off, if a probe begins at this place and is sure of one.
    double slip(const tracked_link& link, const sample_queue& queue, int index) const;

private:
    std::map<int, complex_array<2>> d_runs;
    int d_frame_length;
    int d_symmetry;
};

} // namespace gr::sparse_eq
