// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"

namespace gr::sparse_eq
{

//! What a frame's soft symbols show by themselves, whatever the receiver claims for them.
struct frame_grade {
    //! Mean squared error of the known symbols.
    double known_error = 0;
    //! Mean squared distance of the payload to the nearest point: a lower bound on its error.
    double distance = 0;
    //! That distance, over the one of symbols that are spread evenly between the points.
    double blur = 0;
    //! Points of the payload's constellation that occur, over as many as random data would show.
    double coverage = 1;
};

class frame_grader
{
public:
    explicit frame_grader(const frame_layout& layout);

    frame_grade grade(const sample_t* soft, const known_symbols& known, int stream) const;

private:
    struct payload_place {
        int position;
        int constellation;
    };

    int d_n_tx;
    std::vector<std::vector<sample_t>> d_constellations;
    //! An even sample of the payload is enough, and keeps the cost small.
    std::vector<payload_place> d_places;
    double d_even_distance = 0;
    double d_expected_points = 0;
};

} // namespace gr::sparse_eq
