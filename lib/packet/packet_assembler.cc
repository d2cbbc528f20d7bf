// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_assembler.h"

#include <utility>

namespace gr::sparse_eq
{

bool packet_assembler::continues(const packet_header& header) const
{
    return d_latest && header.length == d_latest->length && header.fragment > d_latest->fragment;
}

bool packet_assembler::wants(const packet_header& header) const
{
    return header.fragment == 0 ||
           (continues(header) && !d_packet.bytes.empty() &&
            header.fragment == d_latest->fragment + 1 &&
            header.constellation == d_latest->constellation && header.code == d_latest->code);
}

bool packet_assembler::verifies(const packet_header& header, const byte_vector& checked) const
{
    return passes_check(header, checked, header.fragment == 0 ? 0 : d_check);
}

std::optional<received_packet> packet_assembler::add(const packet_header& header,
                                                     const byte_vector& checked,
                                                     const link_report& report, int symbols)
{
    if (header.fragment == 0) {
        give_up();
        d_packet.report = report;
        d_symbols = 0;
    }
    d_latest = header;
    d_check = check_of(checked);
    d_packet.bytes.insert(d_packet.bytes.end(), checked.begin(),
                          checked.end() - packet_layout::check_bytes);

    d_symbols += symbols;
    const double share = static_cast<double>(symbols) / d_symbols;
    link_report& mean = d_packet.report;
    mean.noise_variance += share * (report.noise_variance - mean.noise_variance);
    mean.frequency += share * (report.frequency - mean.frequency);
    mean.active_taps = report.active_taps;

    if (static_cast<int>(d_packet.bytes.size()) < header.length) {
        return std::nullopt;
    }
    d_latest.reset();
    return std::exchange(d_packet, {});
}

void packet_assembler::lose(const packet_header& header)
{
    const bool same_packet = continues(header);
    give_up();
    d_damaged += same_packet ? 0 : 1;
    d_latest = header;
}

void packet_assembler::give_up()
{
    d_damaged += d_packet.bytes.empty() ? 0 : 1;
    d_packet.bytes.clear();
    d_latest.reset();
}

} // namespace gr::sparse_eq
