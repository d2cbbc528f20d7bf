// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"

namespace gr::sparse_eq
{

//! What a frame's soft symbols show by themselves, whatever the receiver claims for them.
struct frame_grade {
    //! Mean squared error of the known symbols, or 0 if there is none.
    double known_error = 0;
    //! Mean squared distance of the payload to the nearest point: a lower bound on its error.
    double distance = 0;
    //! That distance, over the one of symbols that are spread evenly between the points.
    double blur = 0;
    //! Points of the payload's constellation that occur, over as many as random data would show.
    double coverage = 1;
    //! Mean bits in a payload symbol.
    double bits = 0;
};

class frame_grader
{
public:
    //! For `length` symbols from `first` on. Only an open frame goes past the layout's span.
    frame_grader(const frame_layout& layout, int first, int length);

    //! Exact zeros stand for lost symbols, and are left out.
    frame_grade grade(const sample_t* soft, const known_symbols& known, int stream) const;

private:
    struct known_place {
        int position;
        int number;
    };

    struct payload_place {
        int position;
        int constellation;
    };

    int d_n_tx;
    std::vector<std::vector<sample_t>> d_constellations;
    std::vector<double> d_even_distances; //!< of each constellation
    std::vector<double> d_bits;
    std::vector<known_place> d_known;
    //! An even sample of the payload is enough, and keeps the cost small.
    std::vector<payload_place> d_payload;
};

} // namespace gr::sparse_eq
