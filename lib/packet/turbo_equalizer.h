// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/frame_codec.h"
#include "support/sample_queue.h"
#include "track/link_course.h"

#include <Eigen/Core>

namespace gr::sparse_eq
{

/*!
 * Equalizes a frame again, with the decoder's guess g of all its symbols.
 *
 * Where a code just works, a tenth of the equalizer's own decisions are wrong, and its feedback and
 * tracking suffer. The re-encoded output of the decoder is far better even when it fails the CRC.
 * So the channel H is fitted to the whole frame, and echoes from both sides are cancelled:
 *
 *     z = g + W (y - H g)
 *
 * W is the unbiased linear MMSE equalizer for x - g, whose small variance v makes it nearly the
 * matched filter (Tuechler, Singer and Koetter, IEEE Trans. Signal Process. 50(3), 2002, here with
 * hard decisions). The channel is taken to hold still for the frame, but for its phase.
 */
class turbo_equalizer
{
public:
    struct frame_place {
        std::int64_t sample = 0;      //!< of the first symbol at lag 0
        int window = 0;               //!< lags of the channel, in symbols
        double frequency = 0;         //!< radians a symbol
        std::vector<tone> tones = {}; //!< to take out, as they are at that sample
    };

    //! Whether the channel has few enough taps for a dense fit to a frame of this length.
    static bool can_fit(const frame_layout& layout, int window, int length);

    turbo_equalizer(const frame_layout& layout, const sample_queue& queue, int sps,
                    const frame_place& place, int length);

    soft_frame equalize(const symbol_rows& guess);

private:
    //! Time, in symbols, runs down the columns.
    using columns = Eigen::MatrixXcf;

    columns fit_channel(const columns& guess) const;
    columns predict(const columns& channel, const columns& guess) const;
    void follow_phase(const columns& predicted);
    columns estimate_errors(const columns& channel, const columns& residual) const;

    const frame_layout& d_layout;
    int d_sps;
    int d_window;
    int d_length;
    //! Column r * sps + p holds phase p of antenna r.
    columns d_samples;
};

} // namespace gr::sparse_eq
