# SPDX-License-Identifier: GPL-3.0-or-later

# An object library, so that tests and benchmarks can reach what the shared library hides.
add_library(sparse_eq_objects OBJECT
    blocks/channel_estimator.cc
    blocks/designer.cc
    blocks/equalizers.cc
    blocks/framer.cc
    blocks/link_meter.cc
    blocks/mimo_channel.cc
    blocks/pmt_fields.cc
    blocks/queued_block.cc
    blocks/receiver.cc
    blocks/stream_clock.cc
    blocks/tags.cc
    design/approximation.cc
    design/checks.cc
    design/circulant.cc
    design/delay_choice.cc
    design/dense_solver.cc
    design/design.cc
    design/design_task.cc
    design/design_worker.cc
    design/dictionaries.cc
    design/equalizer_problem.cc
    design/feedback_dictionaries.cc
    design/feedforward_dictionaries.cc
    design/joint_method.cc
    design/link_statistics.cc
    design/paper_method.cc
    design/redesign.cc
    design/significant_method.cc
    estimate/channel_smoother.cc
    estimate/channel_tracker.cc
    estimate/fading_memory.cc
    estimate/frame_finder.cc
    estimate/frame_layout.cc
    estimate/make_training.cc
    estimate/noise_colour.cc
    estimate/sample_queue.cc
    estimate/significance.cc
    estimate/tap_matrix.cc
    estimate/training_correlator.cc
    estimate/training_fit.cc
    filter/decision_stage.cc
    filter/feedback_kernels.cc
    filter/feedforward_filter.cc
    filter/fir_kernels.cc
    filter/loop_kernels.cc
    filter/overlap_save.cc
    filter/phase_loop.cc
    filter/slicer.cc
    filter/stream_equalizer.cc
    receive/chunk_equalizer.cc
    receive/frame_receiver.cc
    receive/probes.cc
    receive/second_pass.cc
    receive/tap_schedule.cc
    receive/tracked_link.cc
    simulate/clock_drift.cc
    simulate/fading.cc
    simulate/link_simulator.cc
    solve/active_set.cc
    solve/band_cholesky.cc
    solve/matrix.cc
    solve/pursuit.cc
    solve/row_kernels.cc
    solve/selection.cc
    solve/wiener_problem.cc
    support/fft.cc)
target_include_directories(sparse_eq_objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(sparse_eq_objects PUBLIC
    gnuradio::gnuradio-runtime gnuradio::gnuradio-digital gnuradio::gnuradio-fft
    Eigen3::Eigen Boost::headers fmt::fmt PkgConfig::FFTW PkgConfig::HIGHWAY Threads::Threads)
target_compile_definitions(sparse_eq_objects PUBLIC gnuradio_sparse_eq_EXPORTS)
# Fused multiply-adds are written out where they are meant, so that results do not depend on where a
# buffer happens to end. -ffast-math would break the checks for NaN.
target_compile_options(sparse_eq_objects PUBLIC
    "SHELL:-include \"${CMAKE_CURRENT_SOURCE_DIR}/support/highway_targets.h\""
    -ffp-contract=off -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

add_library(gnuradio-sparse_eq SHARED)
target_link_libraries(gnuradio-sparse_eq
    PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-digital
    PRIVATE sparse_eq_objects)
target_include_directories(gnuradio-sparse_eq PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gnuradio-sparse_eq PUBLIC cxx_std_17)
set_target_properties(gnuradio-sparse_eq PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

if(SPARSE_EQ_TESTS)
    add_subdirectory(tests)
endif()
