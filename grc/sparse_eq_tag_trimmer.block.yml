id: sparse_eq_tag_trimmer
label: Tag Trimmer
category: '[Sparse Equalizers]'
flags: [python]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio.sparse_eq import display as sparse_eq_display
    make: sparse_eq_display.tag_trimmer()

documentation: |-
    Put it before a Time Sink, which prints every tag's value in full. Samples pass unchanged.

    sparse_eq_frame stays, to see or to trigger on, with True as its value. The channel, taps and noise variance tags are dropped, and all others pass.

file_format: 1
