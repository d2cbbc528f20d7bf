// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/synchronizer.h"

#include "filter/branch_store.h"
#include "filter/fir_kernels.h"
#include "filter/vector_kernels.h"

namespace gr::sparse_eq
{

void synchronizer::read(const sample_queue& queue, const link_course& course, int first, int count,
                        sample_t* branches, int stride)
{
    const bool retimed = !course.clock.is_nominal();
    const int begin = retimed ? first + static_cast<int>(std::floor(course.clock.delay_at(first))) -
                                    retiming_reach - 1
                              : first;
    const auto symbols =
        static_cast<int>(course.end_after(first + count) - course.position) - begin;
    const int samples = symbols * d_sps;
    const int scratch_stride = symbols + branch_store::padding;
    grow_to(d_samples, samples);
    grow_to(d_branches, retimed ? scratch_stride * d_sps : 0);

    // The interpolator needs the band centred, as it is until the rotation is taken out.
    const double rotation = retimed ? course.rotation : 0;
    const double frequency = course.frequency - rotation;

    // The zeros that stand in around the stream hold no tone.
    const std::int64_t start = (course.position + begin) * d_sps;
    const auto real_begin = static_cast<int>(std::clamp<std::int64_t>(-start, 0, samples));
    const auto real_end =
        static_cast<int>(std::clamp<std::int64_t>(queue.end() - start, real_begin, samples));
    for (int r = 0; r < queue.n_rx(); ++r) {
        queue.read(r, start, samples, 1, d_samples.data());
        if (const sample_t imbalance(course.imbalance[r]); imbalance != 0.0F) {
            std::for_each(d_samples.begin(), d_samples.begin() + samples,
                          [=](sample_t& sample) { sample -= imbalance * std::conj(sample); });
        }
        for (const tone& each : course.tones) {
            if (each.amplitude[r] != 0.0) {
                const double phase = each.frequency * (begin * d_sps + real_begin);
                kernels::add_tone(d_samples.data() + real_begin, real_end - real_begin,
                                  -each.amplitude[r] * std::polar(1.0, phase), each.frequency);
            }
        }
        kernels::mix(d_samples.data(), samples,
                     std::polar(1 / course.gain, -course.phase - frequency * begin),
                     -frequency / d_sps);
        sample_t* const own = branches + std::ptrdiff_t{r} * d_sps * stride;
        if (retimed) {
            kernels::split_phases(d_samples.data(), d_sps, d_branches.data(), scratch_stride,
                                  symbols);
            const clock_course clock{course.clock.delay_at(first) + first - begin,
                                     course.clock.drift};
            retime(d_branches.data(), scratch_stride, own, stride, d_sps, clock, 0, count);
            for (int phase = 0; rotation != 0 && phase < d_sps; ++phase) {
                const double time = first + course.clock.delay_at(first) + 1.0 * phase / d_sps;
                kernels::mix(own + std::ptrdiff_t{phase} * stride, count,
                             std::polar(1.0, -rotation * time),
                             -rotation * (1 + course.clock.drift));
            }
        } else {
            kernels::split_phases(d_samples.data(), d_sps, own, stride, count);
        }
    }
}

} // namespace gr::sparse_eq
