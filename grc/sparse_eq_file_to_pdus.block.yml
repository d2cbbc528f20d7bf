id: sparse_eq_file_to_pdus
label: File to PDUs
category: '[Sparse Equalizers]'
flags: [python]

parameters:
-   id: file
    label: File
    dtype: file_open
    default: ''

outputs:
-   domain: message
    id: pdus

asserts:
- ${ len(file) > 0 }

templates:
    imports: from gnuradio import sparse_eq
    make: sparse_eq.file_to_pdus(${file})

documentation: |-
    Gives a file as numbered PDUs of up to 4096 of its bytes, for PDUs to File, and then finishes.

    Messages have no flow control, so the whole file waits in memory. For large files use `sparse-eq transmit --send`.

file_format: 1
