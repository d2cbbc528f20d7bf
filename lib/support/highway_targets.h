// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Chooses Highway's instruction sets. Every source file is compiled with this in front.

// The kernels need vectors of a fixed size with room for a complex value. The compiler fault for
// which Highway shuns its 128-bit emulation concerns integer products only.
#define HWY_BROKEN_EMU128 0
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

// Every 64-bit ARM has NEON, but Highway's run-time test also asks for the cryptography extension,
// which a Raspberry Pi lacks. So there the choice is made at compile time.
#ifdef __aarch64__
#define TOOLCHAIN_MISS_SYS_AUXV_H
#endif

// NEON on 32-bit ARM has no vectors of doubles, and Debian does not assume that it is there at all.
#ifdef __arm__
#define HWY_COMPILE_ONLY_EMU128
#endif
