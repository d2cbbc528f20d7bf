id: sparse_eq_pdus_to_file
label: PDUs to File
category: '[Sparse Equalizers]'
flags: [python]

parameters:
-   id: file
    label: File
    dtype: file_save
    default: 'received'

inputs:
-   domain: message
    id: pdus

asserts:
- ${ len(file) > 0 }

templates:
    imports: from gnuradio import sparse_eq
    make: sparse_eq.pdus_to_file(${file})

documentation: |-
    Puts the PDUs of File to PDUs together again.

    What has come is in FILE.partial, which takes the name FILE only once it is whole. When the flowgraph stops, the log names any packets that are missing.

file_format: 1
