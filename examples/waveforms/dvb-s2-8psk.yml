# DVB-S2 (ETSI EN 302 307-1): 8PSK at rate 3/4, normal frames with pilots, scrambling code 0, as
# GNU Radio's gr-dtv sends it. No recording of a satellite has confirmed it.
version: 2
symbol_rate: 5M
pulse: {shape: rrc, rolloff: 0.35}
constellation: 8psk
frame_length: 22194
max_delay_spread: 40                    # the most that 90 symbols of header can show
training:
  - offset: 0                           # the start of frame, then the code for this mode
    symbols:
      digits: 01100011010010111010000010
        0010101100111000001001101001001100001001111001111000100010100000
  - offset: 1530                        # pilots, after every 16 slots of 90
    period: 1476
    count: 14
    symbols: {digits: "000000000000000000000000000000000000", points: [0.70710678+0.70710678j]}
scrambling:
  - offset: 0                           # pi/2-BPSK
    period: 2
    count: 45
    symbols: [0.70710678+0.70710678j, -0.70710678+0.70710678j]
  - offset: 90                          # two bits of a Gold code give the quarter turns
    symbols:
      length: 22104
      points: [1, 1j, -1, -1j]
      registers:
        - {polynomial: &x [18, 7, 0], start: &x0 "100000000000000000"}
        - {polynomial: &y [18, 10, 7, 5, 0], start: &y0 "111111111111111111"}
        - {polynomial: *x, start: *x0, skip: 131072, weight: 2}
        - {polynomial: *y, start: *y0, skip: 131072, weight: 2}
