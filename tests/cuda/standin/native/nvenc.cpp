// NVENC, for 8-bit 4:2:0 H.264. A picture is read only when its bitstream is locked, which is as
// late as the API allows, so a caller that reuses a surface too early gets the wrong pixels.
//
// The header may be of an older API than the caller's. The fields used here have not moved.
#include <cstring>

#include "h264.h"
#include "memory.h"
#include "streams.h"

namespace {

constexpr u32 LEAST_WIDTH = 145, LEAST_HEIGHT = 49, LARGEST = 4096, PITCH_STEP = 256;

// A registered device picture, or a host input buffer.
struct Input {
    u32 width, height, pitch;
    NV_ENC_BUFFER_FORMAT format;
    u64 address;           // of a device picture
    std::vector<u8> host;  // or the buffer
    bool ready;            // mapped, or unlocked

    u64 size() const { return u64(pitch) * (height + (height + 1) / 2); }
};

struct Output {
    const Input* input;  // until it is encoded
    u64 timestamp, duration;
    u32 since_idr, idr_number;
    bool with_parameter_sets;
    Bitstream bytes;
};

struct Session {
    const Context* context;
    Sequence sequence;
    NV_ENC_CONFIG_H264 config;
    u32 idr_period, since_idr, idr_count;
    Handles<Input> inputs;
    Handles<Output> outputs;
};

Handles<Session> sessions;
thread_local const char* last_error = "";

NVENCSTATUS refuse(NVENCSTATUS status, const char* why) {
    last_error = why;
    return status;
}

// For a caller's mistakes, which a fall back to software would otherwise hide.
NVENCSTATUS reject(NVENCSTATUS status, const char* why) {
    fprintf(stderr, "stand-in driver: NVENC refuses: %s\n", why);
    return refuse(status, why);
}

NVENCSTATUS check_session(const Session* session) {
    if (!sessions.has(session)) return NV_ENC_ERR_INVALID_ENCODERDEVICE;
    if (const Status fault = check(HEALTH)) return refuse(NV_ENC_ERR_GENERIC, name_of(fault));
    if (!session->context->alive) fail("an NVENC session is used after its context was destroyed");
    return NV_ENC_SUCCESS;
}

#define SESSION_CALL \
    const Lock lock; \
    if (const NVENCSTATUS status = check_session(session)) return status

template <class T>
T& known(const Handles<T>& handles, const void* handle) {
    if (!handles.has(handle)) fail("an NVENC buffer or resource is used that does not exist");
    return *(T*)handle;
}

bool is_h264(const GUID& codec) { return !memcmp(&codec, &NV_ENC_CODEC_H264_GUID, sizeof codec); }

void check_format(NV_ENC_BUFFER_FORMAT layout) {
    if (layout != NV_ENC_BUFFER_FORMAT_NV12 && layout != NV_ENC_BUFFER_FORMAT_YV12 &&
        layout != NV_ENC_BUFFER_FORMAT_IYUV) {
        fail(format("unknown NVENC buffer format %#x", layout));
    }
}

const char* fault_in_resource(const Session& session, const Input& input) {
    const Block* block = block_at(input.address);
    if (!block || block->kind == PINNED) return "the resource is not device memory";
    if (block->context != session.context) return "the resource belongs to another context";
    return fault_in(block, input.address, input.size());
}

Picture picture_in(const Session& session, const Input& input) {
    if (!input.ready) fail("an NVENC input was unmapped or locked before its picture was encoded");
    const u8* luma = input.host.data();
    if (input.address) {
        if (const char* why = fault_in_resource(session, input)) fail(format("NVENC: %s", why));
        luma = block_at(input.address)->at(input.address);
    }
    const u64 pitch = input.pitch;
    const u8* chroma = luma + pitch * input.height;
    if (input.format == NV_ENC_BUFFER_FORMAT_NV12) {
        return {{luma, pitch, 1}, {chroma, pitch, 2}, {chroma + 1, pitch, 2}};
    }
    Plane first = {chroma, pitch / 2, 1};
    Plane second = {chroma + pitch / 2 * ((input.height + 1) / 2), pitch / 2, 1};
    if (input.format == NV_ENC_BUFFER_FORMAT_YV12) std::swap(first, second);
    return {{luma, pitch, 1}, first, second};
}

// Sessions

NVENCSTATUS open_session(NV_ENC_OPEN_ENCODE_SESSION_EX_PARAMS* request, Session** session) {
    static s64 attempts;
    const Lock lock;
    const auto* context = (const Context*)request->device;
    if (request->deviceType != NV_ENC_DEVICE_TYPE_CUDA) fail("unknown NVENC device type");
    if (check(HEALTH) || !is_live(context)) return NV_ENC_ERR_INVALID_DEVICE;
    const s64 limit = setting("nvenc_session_limit");
    if (reached("nvenc_full_from", ++attempts) || (limit != UNSET && sessions.size() >= limit)) {
        return refuse(NV_ENC_ERR_OUT_OF_MEMORY, "too many sessions");
    }
    *session = sessions.add({context});
    record("encoders", format(R"("gpu": %d)", context->gpu));
    count("live_encoders");
    return NV_ENC_SUCCESS;
}

NVENCSTATUS close_session(Session* session) {
    const Lock lock;
    if (sessions.remove(session)) return NV_ENC_ERR_INVALID_ENCODERDEVICE;
    count("live_encoders", -1);
    return NV_ENC_SUCCESS;
}

const char* describe_last_error(Session*) { return last_error; }

NVENCSTATUS count_codecs(Session* session, u32* codecs) {
    SESSION_CALL;
    *codecs = 1;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS list_codecs(Session* session, GUID* codecs, u32 room, u32* listed) {
    SESSION_CALL;
    if ((*listed = room > 0)) codecs[0] = NV_ENC_CODEC_H264_GUID;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS get_capability(Session* session, GUID codec, NV_ENC_CAPS_PARAM* query, int* value) {
    static constexpr std::pair<NV_ENC_CAPS, int> CAPABILITIES[] = {
        {NV_ENC_CAPS_WIDTH_MIN, LEAST_WIDTH},
        {NV_ENC_CAPS_HEIGHT_MIN, LEAST_HEIGHT},
        {NV_ENC_CAPS_WIDTH_MAX, LARGEST},
        {NV_ENC_CAPS_HEIGHT_MAX, LARGEST},
        {NV_ENC_CAPS_NUM_MAX_BFRAMES, 4},
        {NV_ENC_CAPS_SUPPORT_BFRAME_REF_MODE, 2},
        {NV_ENC_CAPS_SUPPORT_CABAC, true},
        {NV_ENC_CAPS_SUPPORT_CONSTRAINED_ENCODING, true},
        {NV_ENC_CAPS_SUPPORT_DYN_BITRATE_CHANGE, true},
        {NV_ENC_CAPS_SUPPORT_INTRA_REFRESH, true},
        {NV_ENC_CAPS_SUPPORT_LOOKAHEAD, true},
        {NV_ENC_CAPS_SUPPORT_LOSSLESS_ENCODE, true},
        {NV_ENC_CAPS_SUPPORT_MULTIPLE_REF_FRAMES, true},
        {NV_ENC_CAPS_SUPPORT_TEMPORAL_AQ, true},
        {NV_ENC_CAPS_SUPPORT_WEIGHTED_PREDICTION, true},
        {NV_ENC_CAPS_SINGLE_SLICE_INTRA_REFRESH, true},
        {NV_ENC_CAPS_SUPPORT_10BIT_ENCODE, false},
        {NV_ENC_CAPS_SUPPORT_ALPHA_LAYER_ENCODING, false},
        {NV_ENC_CAPS_SUPPORT_FIELD_ENCODING, false},
        {NV_ENC_CAPS_SUPPORT_YUV444_ENCODE, false},
        // Numbered, since older headers lack them.
        {NV_ENC_CAPS(55), false},  // temporal filter
        {NV_ENC_CAPS(56), false},  // look-ahead level
        {NV_ENC_CAPS(57), false},  // unidirectional B frames
        {NV_ENC_CAPS(58), false},  // multi-view HEVC
        {NV_ENC_CAPS(59), false},  // 4:2:2
    };
    SESSION_CALL;
    if (!is_h264(codec)) return refuse(NV_ENC_ERR_INVALID_PARAM, "unsupported codec");
    for (const auto& [capability, answer] : CAPABILITIES) {
        if (capability != query->capsToQuery) continue;
        *value = answer;
        return NV_ENC_SUCCESS;
    }
    fail(format("unknown NVENC capability %d", query->capsToQuery));
}

// Every preset is the same, since the output is lossless whatever the rate control.
NVENCSTATUS get_preset(Session* session, GUID codec, GUID, int, NV_ENC_PRESET_CONFIG* preset) {
    SESSION_CALL;
    if (!is_h264(codec)) return refuse(NV_ENC_ERR_INVALID_PARAM, "unsupported codec");
    NV_ENC_CONFIG& config = preset->presetCfg;
    config.gopLength = config.encodeCodecConfig.h264Config.idrPeriod = 250;
    config.frameIntervalP = 1;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS initialise_session(Session* session, NV_ENC_INITIALIZE_PARAMS* request) {
    SESSION_CALL;
    const u32 width = request->encodeWidth, height = request->encodeHeight;
    if (!is_h264(request->encodeGUID)) return refuse(NV_ENC_ERR_INVALID_PARAM, "unsupported codec");
    if (width < LEAST_WIDTH || height < LEAST_HEIGHT || width > LARGEST || height > LARGEST) {
        return refuse(NV_ENC_ERR_INVALID_PARAM, "the frame size is outside the supported range");
    }
    if (width % 2 || height % 2) {  // which the cropping of 4:2:0 H.264 cannot express
        return reject(NV_ENC_ERR_INVALID_PARAM, "the frame size is odd");
    }
    if (!request->encodeConfig || !request->enablePTD || request->enableEncodeAsync) {
        fail("unknown mode in nvEncInitializeEncoder");
    }
    session->config = request->encodeConfig->encodeCodecConfig.h264Config;
    session->idr_period = session->config.idrPeriod ?: request->encodeConfig->gopLength;
    session->sequence = {width,
                         height,
                         request->darWidth,
                         request->darHeight,
                         request->frameRateNum,
                         request->frameRateDen,
                         session->config.h264VUIParameters};
    return NV_ENC_SUCCESS;
}

NVENCSTATUS get_parameter_sets(Session* session, NV_ENC_SEQUENCE_PARAM_PAYLOAD* payload) {
    SESSION_CALL;
    if (!session->sequence.width) return NV_ENC_ERR_ENCODER_NOT_INITIALIZED;
    Bitstream sets;
    write_parameter_sets(sets, session->sequence);
    if (sets.size() > payload->inBufferSize) return NV_ENC_ERR_NOT_ENOUGH_BUFFER;
    memcpy(payload->spsppsBuffer, sets.data(), *payload->outSPSPPSPayloadSize = sets.size());
    return NV_ENC_SUCCESS;
}

NVENCSTATUS set_streams(Session* session, Stream** input, Stream** output) {
    SESSION_CALL;
    for (const Stream* stream : {*input, *output}) {
        if (!is_default(stream) && (check_stream(stream) || stream->context != session->context)) {
            return reject(NV_ENC_ERR_INVALID_PARAM, "the stream is not of the session's context");
        }
    }
    return NV_ENC_SUCCESS;
}

// Host input buffers

NVENCSTATUS create_input(Session* session, NV_ENC_CREATE_INPUT_BUFFER* request) {
    SESSION_CALL;
    check_format(request->bufferFmt);
    const u32 pitch = (request->width / PITCH_STEP + 1) * PITCH_STEP;
    Input* input =
        session->inputs.add({request->width, request->height, pitch, request->bufferFmt});
    input->host.assign(input->size(), RUBBISH);
    request->inputBuffer = input;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS lock_input(Session* session, NV_ENC_LOCK_INPUT_BUFFER* request) {
    SESSION_CALL;
    Input& input = known(session->inputs, request->inputBuffer);
    input.ready = false;
    request->bufferDataPtr = input.host.data();
    request->pitch = input.pitch;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS unlock_input(Session* session, Input* input) {
    SESSION_CALL;
    known(session->inputs, input).ready = true;
    count("host_to_device", u64(input->width) * input->height * 3 / 2);
    return NV_ENC_SUCCESS;
}

NVENCSTATUS destroy_input(Session* session, Input* input) {
    SESSION_CALL;
    return session->inputs.remove(input) ? NV_ENC_ERR_INVALID_PARAM : NV_ENC_SUCCESS;
}

// Device pictures

NVENCSTATUS register_resource(Session* session, NV_ENC_REGISTER_RESOURCE* request) {
    SESSION_CALL;
    if (request->resourceType != NV_ENC_INPUT_RESOURCE_TYPE_CUDADEVICEPTR) {
        fail(format("unknown NVENC resource type %d", request->resourceType));
    }
    check_format(request->bufferFormat);
    const Input input = {request->width, request->height, request->pitch, request->bufferFormat,
                         u64(request->resourceToRegister)};
    const char* why = fault_in_resource(*session, input);
    if (input.pitch % 4) why = "the pitch is not a multiple of 4";
    if (input.pitch < input.width) why = "the pitch is less than the width";
    if (why) return reject(NV_ENC_ERR_RESOURCE_REGISTER_FAILED, why);
    request->registeredResource = session->inputs.add(input);
    count("resources_registered");
    return NV_ENC_SUCCESS;
}

NVENCSTATUS map_resource(Session* session, NV_ENC_MAP_INPUT_RESOURCE* request) {
    SESSION_CALL;
    Input& input = known(session->inputs, request->registeredResource);
    if (const char* why = fault_in_resource(*session, input)) fail(format("NVENC: %s", why));
    input.ready = true;
    request->mappedResource = &input;
    request->mappedBufferFmt = input.format;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS unmap_resource(Session* session, Input* input) {
    SESSION_CALL;
    if (!known(session->inputs, input).ready) return NV_ENC_ERR_RESOURCE_NOT_MAPPED;
    input->ready = false;
    return NV_ENC_SUCCESS;
}

// Encoding

NVENCSTATUS create_output(Session* session, NV_ENC_CREATE_BITSTREAM_BUFFER* request) {
    SESSION_CALL;
    request->bitstreamBuffer = session->outputs.add({});
    return NV_ENC_SUCCESS;
}

NVENCSTATUS destroy_output(Session* session, Output* output) {
    SESSION_CALL;
    return session->outputs.remove(output) ? NV_ENC_ERR_INVALID_PARAM : NV_ENC_SUCCESS;
}

NVENCSTATUS submit_picture(Session* session, NV_ENC_PIC_PARAMS* request) {
    static s64 attempts;
    SESSION_CALL;
    const u32 flags = request->encodePicFlags;
    if (!session->sequence.width) return NV_ENC_ERR_ENCODER_NOT_INITIALIZED;
    if (flags & NV_ENC_PIC_FLAG_EOS) return NV_ENC_SUCCESS;  // no picture waits for a later one
    if (reached("nvenc_fails_from", ++attempts)) return refuse(NV_ENC_ERR_GENERIC, "a set fault");

    const Input& input = known(session->inputs, request->inputBuffer);
    Output& output = known(session->outputs, request->outputBitstream);
    if (output.input) fail("an NVENC bitstream buffer is reused before it was read");
    if (input.width < session->sequence.width || input.height < session->sequence.height) {
        return reject(NV_ENC_ERR_INVALID_PARAM, "the input is smaller than the frame");
    }
    const bool forced = flags & (NV_ENC_PIC_FLAG_FORCEIDR | NV_ENC_PIC_FLAG_FORCEINTRA);
    if (forced || session->since_idr >= session->idr_period) session->since_idr = 0;
    const bool is_idr = session->since_idr == 0, is_first = session->idr_count == 0;
    const bool with_parameter_sets = flags & NV_ENC_PIC_FLAG_OUTPUT_SPSPPS ||
                                     (is_idr && session->config.repeatSPSPPS) ||
                                     (is_first && !session->config.disableSPSPPS);
    session->idr_count += is_idr;
    output = {&input,
              request->inputTimeStamp,
              request->inputDuration,
              session->since_idr++,
              session->idr_count,
              with_parameter_sets};
    return NV_ENC_SUCCESS;
}

NVENCSTATUS lock_output(Session* session, NV_ENC_LOCK_BITSTREAM* request) {
    SESSION_CALL;
    Output& output = known(session->outputs, request->outputBitstream);
    if (!output.input) return reject(NV_ENC_ERR_INVALID_CALL, "the bitstream has no picture");
    const Picture picture = picture_in(*session, known(session->inputs, output.input));
    if (output.with_parameter_sets) write_parameter_sets(output.bytes, session->sequence);
    write_picture(output.bytes, session->sequence, picture, output.since_idr, output.idr_number);
    output.input = nullptr;
    count("frames_encoded");
    request->bitstreamBufferPtr = output.bytes.data();
    request->bitstreamSizeInBytes = output.bytes.size();
    request->outputTimeStamp = output.timestamp;
    request->outputDuration = output.duration;
    request->pictureType = output.since_idr ? NV_ENC_PIC_TYPE_P : NV_ENC_PIC_TYPE_IDR;
    request->pictureStruct = NV_ENC_PIC_STRUCT_FRAME;
    request->frameAvgQP = 1;
    return NV_ENC_SUCCESS;
}

NVENCSTATUS unlock_output(Session* session, Output* output) {
    SESSION_CALL;
    known(session->outputs, output).bytes = Bitstream();
    return NV_ENC_SUCCESS;
}

}  // namespace

EXPORT NVENCSTATUS NvEncodeAPIGetMaxSupportedVersion(u32* version) {
    const Lock lock;
    *version = setting("nvenc_api");
    return NV_ENC_SUCCESS;
}

#define KNOWN(name, function) list->name = (decltype(list->name))(void*)function
#define NOT_KNOWN(name) \
    KNOWN(              \
        name, +[] { fail("unknown call " #name); })

EXPORT NVENCSTATUS NvEncodeAPICreateInstance(NV_ENCODE_API_FUNCTION_LIST* list) {
    for (void*& later : list->reserved2) {
        later = (void*)+[] { fail("unknown call of an NVENC function newer than the header"); };
    }
    KNOWN(nvEncOpenEncodeSessionEx, open_session);
    KNOWN(nvEncDestroyEncoder, close_session);
    KNOWN(nvEncGetLastErrorString, describe_last_error);
    KNOWN(nvEncGetEncodeGUIDCount, count_codecs);
    KNOWN(nvEncGetEncodeGUIDs, list_codecs);
    KNOWN(nvEncGetEncodeCaps, get_capability);
    KNOWN(nvEncGetEncodePresetConfigEx, get_preset);
    KNOWN(nvEncInitializeEncoder, initialise_session);
    KNOWN(nvEncGetSequenceParams, get_parameter_sets);
    KNOWN(nvEncSetIOCudaStreams, set_streams);
    KNOWN(nvEncCreateInputBuffer, create_input);
    KNOWN(nvEncLockInputBuffer, lock_input);
    KNOWN(nvEncUnlockInputBuffer, unlock_input);
    KNOWN(nvEncDestroyInputBuffer, destroy_input);
    KNOWN(nvEncRegisterResource, register_resource);
    KNOWN(nvEncMapInputResource, map_resource);
    KNOWN(nvEncUnmapInputResource, unmap_resource);
    KNOWN(nvEncUnregisterResource, destroy_input);
    KNOWN(nvEncCreateBitstreamBuffer, create_output);
    KNOWN(nvEncDestroyBitstreamBuffer, destroy_output);
    KNOWN(nvEncEncodePicture, submit_picture);
    KNOWN(nvEncLockBitstream, lock_output);
    KNOWN(nvEncUnlockBitstream, unlock_output);
    NOT_KNOWN(nvEncOpenEncodeSession);
    NOT_KNOWN(nvEncGetEncodeProfileGUIDCount);
    NOT_KNOWN(nvEncGetEncodeProfileGUIDs);
    NOT_KNOWN(nvEncGetInputFormatCount);
    NOT_KNOWN(nvEncGetInputFormats);
    NOT_KNOWN(nvEncGetEncodePresetCount);
    NOT_KNOWN(nvEncGetEncodePresetGUIDs);
    NOT_KNOWN(nvEncGetEncodePresetConfig);
    NOT_KNOWN(nvEncGetEncodeStats);
    NOT_KNOWN(nvEncRegisterAsyncEvent);
    NOT_KNOWN(nvEncUnregisterAsyncEvent);
    NOT_KNOWN(nvEncInvalidateRefFrames);
    NOT_KNOWN(nvEncReconfigureEncoder);
    NOT_KNOWN(nvEncCreateMVBuffer);
    NOT_KNOWN(nvEncDestroyMVBuffer);
    NOT_KNOWN(nvEncRunMotionEstimationOnly);
    NOT_KNOWN(nvEncGetSequenceParamEx);
    return NV_ENC_SUCCESS;
}
