// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_task.h"

//! Each method returns, for every stream, weights on the atoms of the task's problem.
namespace gr::sparse_eq
{

class dictionary_shelf;

std::vector<complex_vector> joint_weights(design_task& task, const design_options& options,
                                          task_pool* pool);

std::vector<complex_vector> paper_weights(design_task& task, dictionary_shelf& shelf,
                                          const design_options& options);

std::vector<complex_vector> significant_weights(design_task& task, const design_options& options);

} // namespace gr::sparse_eq
