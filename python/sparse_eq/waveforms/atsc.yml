# A field of ATSC 8-VSB television (ATSC A/53 part 2), as GNU Radio's gr-dtv sends it. No
# recording of a broadcast has confirmed it.
#
# Vestigial sideband is real PAM with a pulse two symbols wide, turned back by a quarter of a turn
# each symbol. That centres the channel, and puts the pilot at its lower edge.
version: 2
symbol_rate: 10762237.762237762         # 4.5 MHz * 684 / 286
pulse: {shape: rrc, rolloff: 0.1152, width: 2}
constellation: 8pam
rotation: -0.25
pilot: 0.272772363                      # 1.25 beside the levels -7 to 7
frame_length: 260416                    # 313 segments of 832
max_delay_spread: 160
max_carrier_offset: 50k
training:
  - {offset: 0, period: 832, count: 313, symbols: [5, -5, -5, 5]}   # segment sync
  - offset: 4
    symbols:
      registers: [{polynomial: [9, 7, 6, 4, 3, 1, 0], start: "000000010"}]
      length: 511
      points: &levels [-5, 5]
  - offset: 515
    period: 126
    count: 2
    symbols: &pn63
      registers: &short [{polynomial: [6, 1, 0], start: "111001"}]
      length: 63
      points: *levels
  - offset: 578                         # inverted in the second field
    symbols: *pn63
    alternatives: [{registers: *short, length: 63, points: [5, -5]}]
  - offset: 704                         # the mode: 8-VSB
    symbols: {digits: "0000 1010 0101 1111 0101 1010", points: *levels}
