id: sparse_eq_frame_format
label: Frame Format
category: '[Sparse Equalizers]'
flags: [show_id, python, cpp]

parameters:
-   id: training
    label: Training
    dtype: raw
    default: 'sparse_eq.make_training(256, 1)'
-   id: frame_length
    label: Frame Length
    dtype: int
    default: '2048'
-   id: max_delay_spread
    label: Max Delay Spread
    dtype: int
    default: '16'
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'digital.constellation_qpsk()'
-   id: value  # GRC's C++ generator fails on a variable without it
    dtype: int
    default: '0'
    hide: all
-   id: segments
    label: Segments
    dtype: raw
    default: '[]'
    hide: part
-   id: alternatives
    label: Alternatives
    dtype: raw
    default: '[]'
    hide: part
-   id: rotation
    label: Rotation
    dtype: real
    default: '0'
    hide: part
-   id: scrambling
    label: Scrambling
    dtype: raw
    default: 'None'
    hide: part
-   id: pilot
    label: Pilot
    dtype: complex
    default: '0'
    hide: part

value: ${ sparse_eq.FrameFormat(training, frame_length, max_delay_spread, constellation, segments, alternatives=alternatives, rotation=rotation, scrambling=scrambling, pilot=pilot) }

asserts:
- ${ frame_length >= 0 }
- ${ 0 <= max_delay_spread <= 1000 }
- ${ -0.5 <= rotation <= 0.5 }

templates:
    imports: |-
        from gnuradio import digital
        from gnuradio import sparse_eq
    var_make: |-
        self.${id} = ${id} = sparse_eq.FrameFormat(${training}, ${frame_length}, ${max_delay_spread}, ${constellation}, ${segments}, alternatives=${alternatives}, rotation=${rotation}, scrambling=${scrambling}, pilot=${pilot})

cpp_templates:
    var_make: ${id} = 0; // unused, since each block is given the values that it needs

documentation: |-
    What transmitter and receiver agree on. Give its ID to the framer, the estimator or the receiver.

    Training: the preamble, as a list or one list for each stream. sparse_eq.make_training(length, streams) makes a good one, and sparse_eq.load_training(path) reads one. A list of sparse_eq.TrainingRun places several runs.

    Frame Length: symbols, training included. 0 makes an open frame, which runs until the signal ends or the next training comes.

    Max Delay Spread: symbols from the earliest echo to the latest.

    Constellation: the payload's, as a constellation object or a list of points. The receiver needs it.

    Segments: a list of sparse_eq.Segment(constellation, offset, length), where the payload has other points.

    Alternatives: a list of other trainings that a frame may have in the same places.

    Rotation: in cycles per symbol. 0.25 gives pi/2-BPSK, and 0.125 pi/4-QPSK.

    Scrambling: factors of magnitude 1 on the frame's symbols, repeated if the frame is longer.

    Pilot: a constant added to each symbol, on the constellation's scale.

file_format: 1
