id: sparse_eq_framer
label: Framer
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
-   id: gap
    label: Gap (Symbols)
    dtype: int
    default: '0'
    hide: ${ 'none' if gap else 'part' }
-   id: start_tag
    label: Start Tag
    dtype: string
    default: ''
    hide: ${ 'none' if start_tag else 'part' }
-   id: pad
    label: Pad Last Frame
    dtype: bool
    default: 'False'
    hide: ${ 'none' if pad else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ not hasattr(frame, "n_tx") or frame.n_tx == n_tx }
- ${ gap >= 0 }
- ${ sparse_eq.framer(frame, gap) is not None }

templates:
    imports: from gnuradio import sparse_eq
    make: |-
        sparse_eq.framer(${frame}, ${gap}, ${start_tag}, ${pad})

cpp_templates:
    includes: ['#include <gnuradio/sparse_eq/framer.h>']
    declarations: gr::sparse_eq::framer::sptr ${id};
    make: |-
        <% from gnuradio.sparse_eq import cpp_literals as cpp %>\
        this->${id} = gr::sparse_eq::framer::make(${cpp.literal(frame())}, ${gap}, ${cpp.literal(start_tag())}, ${cpp.literal(pad())});
    packages: [gnuradio-sparse_eq]
    link: ['gnuradio::gnuradio-sparse_eq']

documentation: |-
    Lays payload symbols into frames, around the training. The training is sent at the level of the frame's constellation.

    Streams: must match the training.

    Gap: zeros after each frame.

    Start Tag: if not empty, a tag of this key marks each frame. Its value is the frame's length plus the gap.

    Pad Last Frame: when the input ends within a frame, fill it up with random points of the constellation.

file_format: 1
