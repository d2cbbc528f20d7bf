// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for tests, which UHD opens too. It receives from cf32 files and sends to them,
// paced by the clock. Like a real radio it clips what it is set to, without a word.
//   file0, file1: one for each channel. Without one, the stream cannot be set up.
//   rates: the only sample rates, as in 2e6:4e6
//   echo: frequencies read back as they were asked for, taken or not
//   step: of the synthesizer, in Hz. With it there is no digital mixer to make up the rest.
//   no_reference: an external clock never locks
//   no_time: no hardware time, so no time stamps
//   report: a file that gets the settings, as JSON, when the first sample moves
//   packet: samples in a transfer
//   queue: samples that the device holds. Sending, they are dropped at a stop. Receiving, a host
//          that falls further behind gets an overflow; without it, the device waits.
//   lose_at, lose: an overflow's place and size, in samples
//   speed: the real sample rate over the stated one
//   loop: the files repeat
//   stall: no sample ever moves
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <deque>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <thread>

namespace
{

using sample = std::complex<float>;
using steady = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;
constexpr std::streamsize sample_size = sizeof(sample);

class replay_radio : public SoapySDR::Device
{
public:
    explicit replay_radio(SoapySDR::Kwargs arguments) : d_arguments(std::move(arguments)) {}

    std::string getDriverKey() const override { return "replay"; }
    std::string getHardwareKey() const override { return "replay"; }
    size_t getNumChannels(int) const override { return d_arguments.count("file1") + 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32};
    }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int, size_t, const std::string& name) override { d_antenna = name; }
    std::string getAntenna(int, size_t) const override { return d_antenna; }
    void setFrontendMapping(int, const std::string& mapping) override { d_mapping = mapping; }
    std::string getFrontendMapping(int) const override { return d_mapping; }

    std::vector<std::string> listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& source) override { d_clock = source; }
    std::string getClockSource() const override { return d_clock; }
    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override
    {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(const std::string&) const override
    {
        return d_clock == "external" && !has("no_reference") ? "true" : "false";
    }
    bool hasHardwareTime(const std::string&) const override { return !has("no_time"); }
    long long getHardwareTime(const std::string&) const override { return time_ns(); }

    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override { return {0, 76}; }
    void setGain(int, size_t, const std::string&, double gain) override
    {
        d_gain = std::clamp(std::round(gain), 0.0, 76.0);
    }
    double getGain(int, size_t, const std::string&) const override { return d_gain; }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& part) const override
    {
        const double reach = has("step") ? 0 : 4e6;
        return {part == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-reach, reach)};
    }
    void setFrequency(int direction, size_t channel, const std::string& part, double frequency,
                      const SoapySDR::Kwargs&) override
    {
        const auto range = getFrequencyRange(direction, channel, part).front();
        const double step = number("step", 1);
        const double taken =
            std::clamp(step * std::round(frequency / step), range.minimum(), range.maximum());
        (part == "RF" ? d_lo : d_mixer) = has("echo") ? frequency : taken;
    }
    double getFrequency(int, size_t, const std::string& part) const override
    {
        return part == "RF" ? d_lo : d_mixer;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        if (!has("rates")) {
            return {{1e3, 2e8}};
        }
        SoapySDR::RangeList listed;
        std::istringstream rates(d_arguments.at("rates"));
        for (std::string rate; std::getline(rates, rate, ':');) {
            listed.emplace_back(std::stod(rate), std::stod(rate));
        }
        return listed;
    }
    void setSampleRate(int direction, size_t channel, double rate) override
    {
        d_rate = HUGE_VAL;
        for (const auto& range : getSampleRateRange(direction, channel)) {
            const double nearest = std::clamp(rate, range.minimum(), range.maximum());
            d_rate = std::abs(nearest - rate) < std::abs(d_rate - rate) ? nearest : d_rate;
        }
    }
    double getSampleRate(int, size_t) const override { return d_rate; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return d_packet; }

    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        d_files.clear();
        for (const size_t channel : channels) {
            d_files.emplace_back(d_arguments.at("file" + std::to_string(channel)),
                                 std::ios::binary | std::ios::ate |
                                     (direction == SOAPY_SDR_RX ? std::ios::in : std::ios::out));
        }
        d_loop = has("loop") ? std::streamoff(d_files.front().tellg()) / sample_size : 0;
        d_queued.assign(direction == SOAPY_SDR_TX ? channels.size() : 0, {});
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
        send_what_is_due();
        d_queued.clear();
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int& flags,
                   long long& stamp, long) override
    {
        // UHD's source never stops unless an inactive stream times out.
        if (!moves()) {
            return time_out();
        }
        if (d_lose > 0 && d_position == d_lose_at) {
            d_position += d_lose;
            return SOAPY_SDR_OVERFLOW;
        }
        if (d_queue > 0 && due() - d_position > d_queue) {
            d_position = due();
            return SOAPY_SDR_OVERFLOW;
        }
        const auto place = d_loop > 0 ? d_position % d_loop : d_position;
        const auto count = std::min({static_cast<std::streamoff>(wanted), d_packet,
                                     d_position < d_lose_at ? d_lose_at - d_position : d_packet,
                                     d_loop > 0 ? d_loop - place : d_packet});
        for (std::size_t channel = 0; channel < d_files.size(); ++channel) {
            auto* const bytes = static_cast<char*>(buffers[channel]);
            auto& file = d_files[channel];
            file.seekg(place * sample_size).read(bytes, count * sample_size);
            std::fill(bytes + file.gcount(), bytes + count * sample_size, 0); // after its end
        }
        flags = has("no_time") ? 0 : SOAPY_SDR_HAS_TIME;
        stamp = time_ns();
        d_position += count;
        wait_for(d_position);
        return static_cast<int>(count);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long, long) override
    {
        if ((flags & SOAPY_SDR_END_BURST) != 0) {
            send_what_is_due();
            return static_cast<int>(count); // UHD's marker, which has no samples behind it
        }
        if (!moves()) {
            return time_out();
        }
        send_what_is_due();
        for (std::size_t channel = 0; channel < d_files.size(); ++channel) {
            const auto* const samples = static_cast<const sample*>(buffers[channel]);
            d_queued[channel].insert(d_queued[channel].end(), samples, samples + count);
        }
        wait_for(d_position + static_cast<std::streamoff>(d_queued.front().size()) - d_queue);
        return static_cast<int>(count);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int&, long long&, long) override
    {
        return time_out();
    }

private:
    bool has(const std::string& key) const { return d_arguments.count(key) > 0; }
    double number(const std::string& key, double usual) const
    {
        return has(key) ? std::stod(d_arguments.at(key)) : usual;
    }
    std::streamoff samples(const std::string& key, double usual = 0) const
    {
        return std::llround(number(key, usual));
    }

    static int time_out()
    {
        std::this_thread::sleep_for(seconds(0.01));
        return SOAPY_SDR_TIMEOUT;
    }

    //! The sample clock starts with the first transfer.
    bool moves()
    {
        if (!d_active || has("stall")) {
            return false;
        }
        if (d_start == steady::time_point()) {
            d_start = steady::now();
            if (has("report")) {
                std::ofstream(d_arguments.at("report"))
                    << std::setprecision(12) << R"({"lo": )" << d_lo << R"(, "mixer": )" << d_mixer
                    << R"(, "rate": )" << d_rate << R"(, "gain": )" << d_gain << R"(, "antenna": ")"
                    << d_antenna << R"(", "subdevice": ")" << d_mapping << R"(", "clock": ")"
                    << d_clock << R"("})";
            }
        }
        return true;
    }

    long long time_ns() const
    {
        return std::llround(1e9 * (1 + static_cast<double>(d_position) / d_rate));
    }
    std::streamoff due() const
    {
        return std::llround(seconds(steady::now() - d_start).count() * d_rate * d_speed) - d_idle;
    }
    void wait_for(std::streamoff position) const
    {
        std::this_thread::sleep_for(
            seconds(static_cast<double>(position - due()) / (d_rate * d_speed)));
    }

    //! An underflow leaves no trace in the files, so that they do not depend on the machine's load.
    void send_what_is_due()
    {
        if (d_queued.empty() || d_start == steady::time_point()) {
            return;
        }
        const auto wanted = std::max<std::streamoff>(due() - d_position, 0);
        const auto count = std::min(wanted, static_cast<std::streamoff>(d_queued.front().size()));
        for (std::size_t channel = 0; channel < d_files.size() && count > 0; ++channel) {
            auto& queued = d_queued[channel];
            const auto end = queued.begin() + static_cast<std::ptrdiff_t>(count);
            const std::vector<sample> sent(queued.begin(), end);
            queued.erase(queued.begin(), end);
            d_files[channel]
                .write(reinterpret_cast<const char*>(sent.data()), count * sample_size)
                .flush();
        }
        d_position += count;
        d_idle += wanted - count;
    }

    SoapySDR::Kwargs d_arguments;
    std::streamoff d_lose_at = samples("lose_at");
    std::streamoff d_lose = samples("lose");
    std::streamoff d_packet = samples("packet", 1000);
    std::streamoff d_queue = samples("queue");
    double d_speed = number("speed", 1);

    std::vector<std::fstream> d_files;
    std::vector<std::deque<sample>> d_queued;
    std::atomic<bool> d_active = false;
    steady::time_point d_start;
    std::streamoff d_position = 0;
    std::streamoff d_idle = 0;
    std::streamoff d_loop = 0;

    double d_rate = 1e6;
    double d_lo = 100e6;
    double d_mixer = 0;
    double d_gain = 20;
    std::string d_antenna = "TX/RX";
    std::string d_mapping;
    std::string d_clock = "internal";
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
