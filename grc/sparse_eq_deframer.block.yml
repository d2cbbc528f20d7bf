id: sparse_eq_deframer
label: Deframer
category: '[Sparse Equalizers]'
flags: [python, cpp]

parameters:
-   id: frame
    label: Frame Format
    dtype: raw
    default: 'frame'
-   id: n_tx
    label: Streams
    dtype: int
    default: '1'
-   id: output
    label: Output
    dtype: enum
    default: symbols
    options: [symbols, scaled_symbols, soft_bits]
    option_labels: [Symbols at Unit Power, Symbols at the Constellation's Scale, Soft Bits]
    option_attributes:
        dtype: [complex, complex, float]
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   domain: stream
    dtype: ${ output.dtype }
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ not hasattr(frame, "n_tx") or frame.n_tx == n_tx }
- ${ len(length_tag) > 0 }

templates:
    imports: from gnuradio import sparse_eq
    make: sparse_eq.deframer(${frame}, '${output}', ${length_tag})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/deframer.h>']
    declarations: gr::sparse_eq::deframer::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::deframer::make(${cpp.literal(frame())}, "${output}", ${cpp.literal(length_tag())});
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Drops the training from equalized frames, and gives each frame's payload as a tagged stream.

    Output: GNU Radio's constellation decoders expect symbols at the constellation's scale. Soft bits are log-likelihood ratios, positive for a 1, for the bits of a point's index, most significant first. gr-fec's convolutional decoder clips its input at 2.7, so scale them down for it, as soft_decoding.grc does.

file_format: 1
