// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/symbol_tests.h"

namespace gr::sparse_eq
{

/*!
 * Judges one lock by its soft symbols, where none is known, and says which symbol was its last.
 *
 * Page's cumulative sum of the distances to the nearest points, S <- max(0, S + e / limit - 1),
 * shows within tens of symbols that a signal has gone. Symbols are vouched for only once S has
 * come back to 0 after them. Now and then they must also pass the tests of symbol_tests.h, which
 * see what the distance cannot: a tone, or two outputs on one stream.
 *
 * A tracker that learns from its own decisions can fit itself to noise or silence before S has
 * risen far. So a second sum looks for a step over the usual error, however small that is, and
 * after one nothing is vouched for until later symbols have passed the tests.
 */
class blind_lock
{
public:
    //! The shape must outlive this. Two outputs are compared at delays up to `lags`.
    blind_lock(const constellation_shape& shape, int n_tx, int lags);

    //! The next symbols, [stream][symbol]. Those marked `silent` had no input, and count as wrong
    //! wherever they lie: feedback can keep itself going. Empty stands for none.
    void add(const std::vector<std::vector<sample_t>>& soft, const std::vector<bool>& silent = {});
    //! No symbol follows, so those in doubt are judged as they stand.
    void close();

    //! If so, vouched() is final.
    bool has_ended() const { return d_has_ended; }
    //! How many symbols, from the first on, were in lock.
    std::int64_t vouched() const { return d_vouched; }

private:
    void sum_errors(const std::vector<sample_t>& soft, const std::vector<bool>& silent,
                    std::size_t stream);
    void look_for_step(std::size_t count);
    double step_threshold() const;
    void collect_for_tests(const std::vector<std::vector<sample_t>>& soft);
    bool passes_tests() const;
    void vouch_for(std::int64_t count);

    struct cumulative_sum {
        float value = 0;
        std::int64_t last_zero = 0;
    };

    const constellation_shape& d_shape;
    int d_lags;
    std::int64_t d_count = 0;
    std::int64_t d_vouched = 0;
    bool d_has_ended = false;

    std::vector<cumulative_sum> d_sums;
    std::vector<float> d_errors; //!< from d_vouched on, over the limit, as a mean of the streams
    double d_usual_error = 0;    //!< likewise, of the latest symbols before that
    double d_step_sum = 0;
    std::int64_t d_step_zero = 0;
    bool d_has_stepped = false;

    branches d_tested;
    std::int64_t d_next_test = 0;
    int d_failures = 0; //!< in a row
};

} // namespace gr::sparse_eq
