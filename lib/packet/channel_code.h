// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/bit_mapping.h"

#include <memory>

namespace gr::fec
{
class generic_encoder;
class generic_decoder;
} // namespace gr::fec

namespace gr::sparse_eq
{

using byte_vector = std::vector<std::uint8_t>;

//! The values are sent in the header.
enum class code_kind : std::uint8_t { none = 0, convolutional = 1 };

//! Bits on the air for so many bytes, and the most bytes that so many bits can hold.
int coded_bits(code_kind code, int bytes);
int bytes_within(code_kind code, int bits);

//! Bytes to bits on the air and back: the code, then the interleaver, then whitening.
class channel_code
{
public:
    explicit channel_code(int most_bytes);

    //! Gives `size` bits: the coded ones, padded with zeros. Whitening starts `phase` bits into
    //! its sequence.
    bit_vector encode(const byte_vector& bytes, code_kind code, int size, int phase);
    //! Undoes the whitening of log-likelihood ratios, so that repeats can be added.
    void dewhiten(std::vector<float>& llrs, int phase);
    //! The likeliest bytes, from dewhitened ratios that are positive for a 1.
    byte_vector decode(const std::vector<float>& llrs, code_kind code, int bytes);

private:
    const std::uint8_t* whitening(int phase, int size);

    std::shared_ptr<gr::fec::generic_encoder> d_encoder;
    std::shared_ptr<gr::fec::generic_decoder> d_decoder;
    bit_vector d_whitening;
};

} // namespace gr::sparse_eq
