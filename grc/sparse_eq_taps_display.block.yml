id: sparse_eq_taps_display
label: Taps Display
category: '[Sparse Equalizers]'
flags: [python, need_qt_gui]

parameters:
-   id: stream
    label: Stream
    dtype: int
    default: '0'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: channel
    optional: true
-   domain: message
    id: design
    optional: true

asserts:
- ${ 0 <= stream < 8 }

templates:
    imports: from gnuradio.sparse_eq import display as sparse_eq_display
    make: |-
        sparse_eq_display.taps_display(${stream})
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Shows one stream's latest channel and active taps in a Qt window. Connect the channel and design messages of the estimator and designer, or of the receiver; one of the two will do.

    The taps are drawn against their delay from the cursor, the symbol being decided.

file_format: 1
