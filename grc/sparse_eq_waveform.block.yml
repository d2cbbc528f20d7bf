id: sparse_eq_waveform
label: Waveform
category: '[Sparse Equalizers]'
flags: [show_id, python, cpp]

parameters:
-   id: source
    label: File or Name
    dtype: file_open
    default: 'qpsk'
-   id: value  # GRC's C++ generator fails on a variable without it
    dtype: int
    default: '0'
    hide: all

value: ${ sparse_eq.load_waveform(source) }

templates:
    imports: from gnuradio import sparse_eq
    var_make: |-
        self.${id} = ${id} = sparse_eq.load_waveform(${source})

cpp_templates:
    var_make: ${id} = 0; // unused, since each block is given the values that it needs

documentation: |-
    Reads a waveform file, or one of qpsk, qpsk-2x2, 16qam, 16qam-2x2, stanag4285, hfdl, gsm and atsc.

    With the ID waveform, other blocks can use waveform.frame, waveform.frame.constellation, waveform.symbol_rate, waveform.rolloff and waveform.pulse.

file_format: 1
