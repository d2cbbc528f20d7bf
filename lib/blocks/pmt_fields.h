// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/require.h"

#include <gnuradio/sparse_eq/complex_array.h>
#include <pmt/pmt.h>

#include <map>

namespace gr::sparse_eq
{

//! Reads a PMT dictionary of unknown origin. Errors name the message and the field.
class field_reader
{
public:
    field_reader(const char* what, const pmt::pmt_t& message);

    bool has(const std::string& name) const { return d_fields.count(name) > 0; }
    const pmt::pmt_t& any(const std::string& name) const;
    int integer(const std::string& name) const;
    bool boolean(const std::string& name) const;
    //! A number counts as a list of one.
    std::vector<double> reals(const std::string& name) const;
    std::vector<int> integers(const std::string& name) const;
    std::vector<complex_t> complexes(const std::string& name) const;
    //! Flat values under the name, and their shape under the name plus "_shape".
    complex_array<3> array(const std::string& name) const;

    void allow_only(std::initializer_list<const char*> names) const;

private:
    [[noreturn]] void refuse_type(const std::string& name, const char* wanted) const;

    const char* d_what;
    std::map<std::string, pmt::pmt_t> d_fields;
};

class field_writer
{
public:
    explicit field_writer(pmt::pmt_t fields = pmt::make_dict()) : d_fields(std::move(fields)) {}

    field_writer& add(const std::string& name, const pmt::pmt_t& value);
    field_writer& add(const std::string& name, const std::vector<double>& values);
    field_writer& add(const std::string& name, const std::vector<int>& values);
    field_writer& add(const std::string& name, const std::vector<complex_t>& values);
    field_writer& add(const std::string& name, const complex_array<3>& array);

    const pmt::pmt_t& dictionary() const { return d_fields; }

private:
    pmt::pmt_t d_fields;
};

} // namespace gr::sparse_eq
