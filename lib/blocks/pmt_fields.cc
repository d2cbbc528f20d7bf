// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/pmt_fields.h"

#include <fmt/format.h>

#include <limits>

namespace gr::sparse_eq
{
namespace
{

constexpr std::size_t most_fields = 64;

bool is_real_number(const pmt::pmt_t& value)
{
    return pmt::is_real(value) || pmt::is_integer(value);
}

//! Python lists and tuples arrive as generic vectors and tuples.
bool append_listed(const pmt::pmt_t& list, std::vector<double>& values)
{
    if (!pmt::is_vector(list) && !pmt::is_tuple(list)) {
        return false;
    }
    for (std::size_t i = 0; i < pmt::length(list); ++i) {
        const pmt::pmt_t item =
            pmt::is_tuple(list) ? pmt::tuple_ref(list, i) : pmt::vector_ref(list, i);
        if (!is_real_number(item)) {
            return false;
        }
        values.push_back(pmt::to_double(item));
    }
    return true;
}

template <typename To, typename From>
std::vector<To> converted(const std::vector<From>& values)
{
    return {values.begin(), values.end()};
}

} // namespace

field_reader::field_reader(const char* what, const pmt::pmt_t& message) : d_what(what)
{
    std::size_t count = 0;
    for (pmt::pmt_t rest = message; !rest || !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        require(rest && pmt::is_pair(rest) && pmt::is_pair(pmt::car(rest)) &&
                    pmt::is_symbol(pmt::caar(rest)),
                "{} must be a PMT dictionary with symbols as keys", what);
        require(++count <= most_fields, "{} has more than {} fields", what, most_fields);
        d_fields.emplace(pmt::symbol_to_string(pmt::caar(rest)), pmt::cdar(rest));
    }
}

void field_reader::refuse_type(const std::string& name, const char* wanted) const
{
    refuse("the field '{}' of {} must be {}", name, d_what, wanted);
}

const pmt::pmt_t& field_reader::any(const std::string& name) const
{
    require(has(name), "{} lacks the field '{}'", d_what, name);
    return d_fields.at(name);
}

std::vector<double> field_reader::reals(const std::string& name) const
{
    const pmt::pmt_t& value = any(name);
    if (is_real_number(value)) {
        return {pmt::to_double(value)};
    }
    if (pmt::is_f64vector(value)) {
        return pmt::f64vector_elements(value);
    }
    if (pmt::is_f32vector(value)) {
        return converted<double>(pmt::f32vector_elements(value));
    }
    if (pmt::is_s32vector(value)) {
        return converted<double>(pmt::s32vector_elements(value));
    }
    std::vector<double> values;
    if (!append_listed(value, values)) {
        refuse_type(name, "a real number or a vector of them");
    }
    return values;
}

std::vector<int> field_reader::integers(const std::string& name) const
{
    const std::vector<double> values = reals(name);
    for (const double value : values) {
        if (!(std::abs(value) < std::numeric_limits<int>::max() && value == std::floor(value))) {
            refuse_type(name, "whole and below 2^31");
        }
    }
    return converted<int>(values);
}

int field_reader::integer(const std::string& name) const
{
    const std::vector<int> values = integers(name);
    if (values.size() != 1) {
        refuse_type(name, "one whole number");
    }
    return values.front();
}

bool field_reader::boolean(const std::string& name) const
{
    if (!pmt::is_bool(any(name))) {
        refuse_type(name, "true or false");
    }
    return pmt::to_bool(any(name));
}

std::vector<complex_t> field_reader::complexes(const std::string& name) const
{
    const pmt::pmt_t& value = any(name);
    if (pmt::is_c32vector(value)) {
        return converted<complex_t>(pmt::c32vector_elements(value));
    }
    if (!pmt::is_c64vector(value)) {
        refuse_type(name, "a complex vector (c64vector or c32vector)");
    }
    return pmt::c64vector_elements(value);
}

complex_array<3> field_reader::array(const std::string& name) const
{
    const std::vector<int> shape = integers(name + "_shape");
    std::vector<complex_t> values = complexes(name);
    require(shape.size() == 3 && *std::min_element(shape.begin(), shape.end()) >= 0 &&
                1.0 * shape[0] * shape[1] * shape[2] == static_cast<double>(values.size()),
            "the field '{}_shape' of {} must be three extents whose product is {}", name, d_what,
            values.size());
    return {{shape[0], shape[1], shape[2]}, std::move(values)};
}

void field_reader::allow_only(std::initializer_list<const char*> names) const
{
    for (const auto& field : d_fields) {
        if (std::find(names.begin(), names.end(), field.first) == names.end()) {
            refuse("{} has the field '{:.40}', but takes only {}", d_what, field.first,
                   fmt::join(names, ", "));
        }
    }
}

field_writer& field_writer::add(const std::string& name, const pmt::pmt_t& value)
{
    d_fields = pmt::dict_add(d_fields, pmt::intern(name), value);
    return *this;
}

field_writer& field_writer::add(const std::string& name, const std::vector<double>& values)
{
    return add(name, pmt::init_f64vector(values.size(), values));
}

field_writer& field_writer::add(const std::string& name, const std::vector<int>& values)
{
    return add(name, pmt::init_s32vector(values.size(), values));
}

field_writer& field_writer::add(const std::string& name, const std::vector<complex_t>& values)
{
    return add(name, pmt::init_c64vector(values.size(), values));
}

field_writer& field_writer::add(const std::string& name, const complex_array<3>& array)
{
    return add(name, array.values())
        .add(name + "_shape", std::vector<int>(array.shape().begin(), array.shape().end()));
}

} // namespace gr::sparse_eq
