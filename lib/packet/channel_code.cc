// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/channel_code.h"

#include <gnuradio/digital/lfsr.h>
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

constexpr int constraint_length = 7;
constexpr int tail_bits = constraint_length - 1;
//! 133 and 171 in octal, with their bits in gr-fec's order.
std::vector<int> generators() { return {109, 79}; }

//! Coded bit i is sent at place i * step modulo size. With a step near size / golden ratio^2, any
//! few consecutive bits lie far apart, whatever the size.
template <typename Visit>
void for_each_place(std::size_t size, Visit visit)
{
    std::size_t step = std::uint64_t{size} * 381966 / 1000000;
    while (std::gcd(step, size) != 1) {
        ++step;
    }
    for (std::size_t i = 0, place = 0; i < size; ++i) {
        visit(i, place);
        place += step;
        place -= place >= size ? size : 0;
    }
}

//! gr-fec's decoder takes bytes, and keeps only their 4 to 6 leading bits. It does best with the
//! mean magnitude near 48. A ratio of 12 is as good as certain, so strong symbols may clip rather
//! than push the weak ones of a fade to zero. Beyond 72, the 8-bit path metrics of VOLK 3.2's
//! generic kernel can wrap around.
byte_vector quantized(const std::vector<float>& llrs)
{
    double sum = 0;
    for (const float llr : llrs) {
        sum += std::abs(llr);
    }
    const auto scale =
        static_cast<float>(48 / std::clamp(sum / static_cast<double>(llrs.size()), 1e-9, 8.0));
    byte_vector levels(llrs.size());
    std::transform(llrs.begin(), llrs.end(), levels.begin(), [&](float llr) {
        return static_cast<std::uint8_t>(128 + std::clamp(llr * scale, -72.0F, 72.0F));
    });
    return levels;
}

} // namespace

int coded_bits(code_kind code, int bytes)
{
    return code == code_kind::none ? 8 * bytes : 2 * (8 * bytes + tail_bits);
}

int bytes_within(code_kind code, int bits)
{
    return (code == code_kind::none ? bits : bits / 2 - tail_bits) / 8;
}

channel_code::channel_code(int most_bytes)
    : d_encoder(gr::fec::code::cc_encoder::make(8 * most_bytes, constraint_length, 2, generators(),
                                                0, CC_TERMINATED)),
      d_decoder(gr::fec::code::cc_decoder::make(8 * most_bytes, constraint_length, 2, generators(),
                                                0, 0, CC_TERMINATED))
{
}

//! s[n + 23] = s[n + 5] xor s[n], of period 2^23 - 1.
const std::uint8_t* channel_code::whitening(int phase, int size)
{
    const std::size_t needed = static_cast<std::size_t>(phase) + size;
    if (d_whitening.size() < needed) {
        gr::digital::lfsr source(0x21, 0x5A3C96, 22);
        d_whitening.resize(2 * needed);
        std::generate(d_whitening.begin(), d_whitening.end(), [&] { return source.next_bit(); });
    }
    return d_whitening.data() + phase;
}

bit_vector channel_code::encode(const byte_vector& bytes, code_kind code, int size, int phase)
{
    bit_vector plain(8 * bytes.size());
    for (std::size_t i = 0; i < plain.size(); ++i) {
        plain[i] = (bytes[i / 8] >> (7 - i % 8)) & 1;
    }
    bit_vector coded(size);
    if (code == code_kind::none) {
        std::copy(plain.begin(), plain.end(), coded.begin());
    } else {
        d_encoder->set_frame_size(plain.size());
        d_encoder->generic_work(plain.data(), coded.data());
    }
    const std::uint8_t* const white = whitening(phase, size);
    bit_vector sent(size);
    for_each_place(
        size, [&](std::size_t i, std::size_t place) { sent[place] = coded[i] ^ white[place]; });
    return sent;
}

void channel_code::dewhiten(std::vector<float>& llrs, int phase)
{
    const std::uint8_t* const white = whitening(phase, static_cast<int>(llrs.size()));
    for (std::size_t i = 0; i < llrs.size(); ++i) {
        llrs[i] *= static_cast<float>(1 - 2 * white[i]);
    }
}

byte_vector channel_code::decode(const std::vector<float>& llrs, code_kind code, int bytes)
{
    std::vector<float> ordered(llrs.size());
    for_each_place(llrs.size(),
                   [&](std::size_t i, std::size_t place) { ordered[i] = llrs[place]; });
    bit_vector plain(std::size_t{8} * bytes);
    if (code == code_kind::none) {
        std::transform(ordered.begin(), ordered.begin() + std::ptrdiff_t{8} * bytes, plain.begin(),
                       [](float llr) { return llr > 0; });
    } else {
        d_decoder->set_frame_size(plain.size());
        d_decoder->generic_work(quantized(ordered).data(), plain.data());
    }
    byte_vector packed(bytes);
    for (std::size_t i = 0; i < plain.size(); ++i) {
        packed[i / 8] |= plain[i] << (7 - i % 8);
    }
    return packed;
}

} // namespace gr::sparse_eq
