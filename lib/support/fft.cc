// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/fft.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>
#include <volk/volk_alloc.hh>

#include <cstdlib>
#include <map>
#include <memory>
#include <mutex>
#include <type_traits>

namespace gr::sparse_eq
{
namespace
{

// FFTW takes a mutable pointer even where it only reads.
fftw_complex* raw(const std::complex<double>* values)
{
    return reinterpret_cast<fftw_complex*>(const_cast<std::complex<double>*>(values));
}

fftwf_complex* raw(const std::complex<float>* values)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<std::complex<float>*>(values));
}

/*!
 * Sets aside what other blocks have told FFTW's planner, until the end of the scope. Even an
 * estimated plan follows their measurements and thread count, and another plan rounds differently.
 */
template <auto Export, auto Forget, auto Import, auto Threads, auto SetThreads>
class fresh_planner
{
public:
    fresh_planner()
    {
        Forget();
        if (d_threads > 1) {
            SetThreads(1);
        }
    }

    ~fresh_planner()
    {
        Forget();
        if (d_wisdom) {
            Import(d_wisdom.get());
        }
        if (d_threads > 1) {
            SetThreads(d_threads);
        }
    }

    fresh_planner(const fresh_planner&) = delete;
    fresh_planner& operator=(const fresh_planner&) = delete;

private:
    std::unique_ptr<char, void (*)(void*)> d_wisdom{Export(), std::free};
    int d_threads = Threads();
};

fftw_plan make_plan(int size, fftw_complex* input, fftw_complex* output, int sign)
{
    const fresh_planner<fftw_export_wisdom_to_string, fftw_forget_wisdom,
                        fftw_import_wisdom_from_string, fftw_planner_nthreads,
                        fftw_plan_with_nthreads>
        fresh;
    return fftw_plan_dft_1d(size, input, output, sign, FFTW_ESTIMATE);
}

fftwf_plan make_plan(int size, fftwf_complex* input, fftwf_complex* output, int sign)
{
    // GNU Radio's own blocks share the single-precision planner.
    const std::lock_guard lock(gr::fft::planner::mutex());
    // They begin with this. A planner begun otherwise would reject their file of wisdom.
    fftwf_init_threads();
    const fresh_planner<fftwf_export_wisdom_to_string, fftwf_forget_wisdom,
                        fftwf_import_wisdom_from_string, fftwf_planner_nthreads,
                        fftwf_plan_with_nthreads>
        fresh;
    return fftwf_plan_dft_1d(size, input, output, sign, FFTW_ESTIMATE);
}

void execute(fftw_plan plan, fftw_complex* input, fftw_complex* output)
{
    fftw_execute_dft(plan, input, output);
}

void execute(fftwf_plan plan, fftwf_complex* input, fftwf_complex* output)
{
    fftwf_execute_dft(plan, input, output);
}

} // namespace

template <typename Real>
struct fft<Real>::plans {
    std::conditional_t<std::is_same_v<Real, float>, fftwf_plan, fftw_plan> forward, inverse;
};

template <typename Real>
fft<Real>::fft(int size) : d_size(size)
{
    // Never destroyed: a block's thread may still transform while the process exits.
    static auto* const made = new std::map<int, plans>;
    static std::mutex mutex;

    const std::lock_guard lock(mutex);
    if (made->count(size) == 0) {
        volk::vector<std::complex<Real>> input(size);
        volk::vector<std::complex<Real>> output(size);
        (*made)[size] = {make_plan(size, raw(input.data()), raw(output.data()), FFTW_FORWARD),
                         make_plan(size, raw(input.data()), raw(output.data()), FFTW_BACKWARD)};
    }
    d_plans = &made->at(size);
}

template <typename Real>
void fft<Real>::forward(const std::complex<Real>* input, std::complex<Real>* output) const
{
    execute(d_plans->forward, raw(input), raw(output));
}

template <typename Real>
void fft<Real>::inverse(const std::complex<Real>* input, std::complex<Real>* output) const
{
    execute(d_plans->inverse, raw(input), raw(output));
}

template class fft<float>;
template class fft<double>;

} // namespace gr::sparse_eq
