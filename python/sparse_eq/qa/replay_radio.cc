// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for tests, which UHD opens too. It receives from cf32 files and sends to them.
//   file0, file1: one for each channel. Without one, the stream cannot be set up.
//   lose_at, lose: an overflow's place and size, in samples
//   stall: no sample ever arrives
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <fstream>
#include <thread>

namespace
{

constexpr std::streamsize sample_size = sizeof(std::complex<float>);
constexpr std::size_t packet = 1000;

class replay_radio : public SoapySDR::Device
{
public:
    explicit replay_radio(SoapySDR::Kwargs arguments)
        : d_arguments(std::move(arguments)), d_lose_at(number("lose_at")), d_lose(number("lose"))
    {
    }

    std::string getDriverKey() const override { return "replay"; }
    std::string getHardwareKey() const override { return "replay"; }
    size_t getNumChannels(int) const override { return d_arguments.count("file1") + 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32};
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    std::string getAntenna(int, size_t) const override { return "TX/RX"; }
    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 90}; }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {{0, 6e9}};
    }
    void setFrequency(int, size_t, const std::string&, double frequency,
                      const SoapySDR::Kwargs&) override
    {
        d_frequency = frequency;
    }
    double getFrequency(int, size_t, const std::string&) const override { return d_frequency; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e8}}; }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet; }

    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        d_files.clear();
        for (const size_t channel : channels) {
            d_files.emplace_back(d_arguments.at("file" + std::to_string(channel)),
                                 std::ios::binary |
                                     (direction == SOAPY_SDR_RX ? std::ios::in : std::ios::out));
        }
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        d_active = true;
        return 0;
    }

    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        d_active = false;
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long) override
    {
        // UHD's source never stops unless an inactive stream times out.
        if (!d_active || d_arguments.count("stall") > 0) {
            pace(packet);
            return SOAPY_SDR_TIMEOUT;
        }
        if (d_lose > 0 && d_position == d_lose_at) {
            d_position += d_lose;
            return SOAPY_SDR_OVERFLOW;
        }
        count = std::min(count, d_position < d_lose_at
                                    ? std::min<std::size_t>(packet, d_lose_at - d_position)
                                    : packet);
        for (std::size_t channel = 0; channel < d_files.size(); ++channel) {
            auto* const bytes = static_cast<char*>(buffers[channel]);
            std::fill_n(bytes, count * sample_size, 0); // silence once the file ends
            d_files[channel]
                .seekg(d_position * sample_size)
                .read(bytes, static_cast<std::streamsize>(count) * sample_size);
        }
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(1e9 * (1 + static_cast<double>(d_position) / d_rate));
        d_position += static_cast<std::streamoff>(count);
        pace(count);
        return static_cast<int>(count);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        for (std::size_t channel = 0; channel < d_files.size(); ++channel) {
            d_files[channel]
                .write(static_cast<const char*>(buffers[channel]),
                       static_cast<std::streamsize>(count) * sample_size)
                .flush();
        }
        pace(count);
        return static_cast<int>(count);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int&, long long&, long) override
    {
        pace(packet);
        return SOAPY_SDR_TIMEOUT;
    }

private:
    std::streamoff number(const std::string& key) const
    {
        return d_arguments.count(key) > 0 ? std::stol(d_arguments.at(key)) : 0;
    }

    void pace(std::size_t samples) const
    {
        std::this_thread::sleep_for(
            std::chrono::duration<double>(static_cast<double>(samples) / d_rate));
    }

    SoapySDR::Kwargs d_arguments;
    std::streamoff d_lose_at;
    std::streamoff d_lose;
    std::streamoff d_position = 0;
    std::vector<std::fstream> d_files;
    std::atomic<bool> d_active = false;
    double d_rate = 1e6;
    double d_frequency = 0;
};

const SoapySDR::Registry registry(
    "replay",
    [](const SoapySDR::Kwargs& arguments) {
        return arguments.count("file0") > 0 ? SoapySDR::KwargsList{arguments}
                                            : SoapySDR::KwargsList{};
    },
    [](const SoapySDR::Kwargs& arguments) -> SoapySDR::Device* {
        return new replay_radio(arguments);
    },
    SOAPY_SDR_ABI_VERSION);

} // namespace
