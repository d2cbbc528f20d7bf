// SPDX-License-Identifier: GPL-3.0-or-later
#include "harness.h"

int main(int argc, char** argv)
{
    benchmark::Initialize(&argc, argv);
    gr::sparse_eq::bench::register_kernels();
    gr::sparse_eq::bench::register_flowgraphs();
    gr::sparse_eq::bench::register_designs();
    gr::sparse_eq::bench::register_latencies();
    benchmark::RunSpecifiedBenchmarks();
}
