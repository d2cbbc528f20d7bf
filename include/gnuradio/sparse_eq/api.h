// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_sparse_eq_EXPORTS
#define SPARSE_EQ_API __GR_ATTR_EXPORT
#else
#define SPARSE_EQ_API __GR_ATTR_IMPORT
#endif

/*!
 * \namespace gr::sparse_eq
 * \brief Sparse MMSE equalizers. Symbols have unit mean power, and a bad argument throws
 * std::invalid_argument, naming the cause.
 */
