// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame/placement.h"

#include "support/numeric.h"
#include "support/size_limits.h"

namespace gr::sparse_eq
{

placement::placement(const training_run& run)
    : what("training"), offset(run.offset), length(run.symbols.extent(1)), period(run.period),
      count(run.count)
{
}

placement::placement(const segment& part)
    : what("segment"), offset(part.offset), length(part.length), period(part.period),
      count(part.count)
{
}

void placement::check(int frame_length) const
{
    require(offset >= 0, "a {} offset is {}, but cannot be negative", what, offset);
    require(count >= 1 || (count == 0 && frame_length == 0),
            "a {} count is {}, but must be 1 or more: only an open frame has endless repeats", what,
            count);
    require(count == 1 || period >= length,
            "the {} at offset {} has period {}, which is less than its {} symbols", what, offset,
            period, length);
    const int frame_end = frame_length > 0 ? frame_length : limits::frame_length;
    require(end() <= frame_end,
            "the {} at offset {} ends at symbol {}, past the frame_length of {}", what, offset,
            end(), frame_end);
}

std::int64_t placement::end() const
{
    return std::int64_t{std::max(count - 1, 0)} * period + offset + length;
}

int placement::copies(int before) const
{
    return count > 0 ? count : static_cast<int>(ceil_div(std::int64_t{before} - offset, period));
}

} // namespace gr::sparse_eq
