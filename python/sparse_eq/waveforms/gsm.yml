# The normal burst of GSM (3GPP TS 45.002 and 45.004). The training sequences are those of the
# airprobe and gr-gsm receivers. A recording has confirmed sequence 0 alone.
#
# GSM codes its bits differentially, so that GMSK is close to BPSK turned by a quarter of a turn
# each symbol. A symbol is +1 for the burst's bit 0, and -1 for 1.
version: 2
symbol_rate: 270833.3333333333          # 13 MHz / 48
pulse: {shape: gmsk, bt: 0.3}
constellation: [1, -1]
rotation: 0.25
frame_length: 148
max_delay_spread: 4
max_carrier_offset: 15k
training:
  - {offset: 0, period: 145, count: 2, symbols: {digits: "000"}}   # tail bits
  - offset: 61
    symbols: {digits: "00100101110000100010010111"}
    alternatives:
      - {digits: "00101101110111100010010111"}
      - {digits: "01000011101110100100001110"}
      - {digits: "01000111101101000100011110"}
      - {digits: "00011010111001000001101011"}
      - {digits: "01001110101100000100111010"}
      - {digits: "10100111110110001010011111"}
      - {digits: "11101111000100101110111100"}
