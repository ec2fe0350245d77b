//! Words that cannot name a member of a struct in C, C++ or Structured Text.

/// Keywords up to C23 and C++23, and the plain macros that GCC or the usual headers define.
const C: &str = "\
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t char8_t class \
    co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype \
    default delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline int \
    long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register \
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch \
    template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using \
    virtual void volatile wchar_t while xor xor_eq \
    EOF NULL errno i386 linux unix int8_t int16_t int32_t int64_t size_t uint8_t uint16_t uint32_t uint64_t";

/// The keywords and elementary types of IEC 61131-3.
const ST: &str = "\
    abstract action and any any_bit any_char any_chars any_date any_derived any_duration any_elementary any_int \
    any_magnitude any_num any_real any_signed any_string any_unsigned array at bool by byte case char class \
    configuration constant continue date date_and_time dint do dt dword else elsif en end_action end_case end_class \
    end_configuration end_for end_function end_function_block end_if end_interface end_method end_namespace \
    end_program end_property end_repeat end_resource end_step end_struct end_transition end_type end_union end_var \
    end_while eno exit extends f_edge false final for from function function_block if implements initial_step int \
    interface internal ldate ldate_and_time ldt lint lreal ltime ltime_of_day ltod lword method mod namespace \
    non_retain not null of on or overlap override private program property protected public r_edge read_only \
    read_write real ref ref_to repeat resource retain return sint step string struct super task then this time \
    time_of_day to tod transition true type udint uint ulint union until using usint var var_access var_config \
    var_external var_global var_in_out var_input var_output var_temp wchar while with word wstring xor";

/// Free in the standard.
const CODESYS: &str = "\
    abs acos add adr and_then asin atan bit bitadr cal calc calcn cos div eq exp expt ge gt indexof ini jmp jmpc \
    jmpcn ld ldn le limit ln log lt max min move mul mux ne or_else params persistent pointer r reference ret retc \
    retcn rol ror s sel shl shr sin sizeof sqrt st stn sub tan trunc trunc_int var_inst var_stat xsizeof";

/// Where this identifier is reserved, if anywhere.
pub fn by(identifier: &str) -> Option<&'static str> {
    let lower = identifier.to_ascii_lowercase();
    if has(C, identifier) {
        Some("C or C++")
    } else if has(ST, &lower) {
        Some("Structured Text")
    } else {
        (lower == "clock_ms").then_some("the struct of a port's inputs")
    }
}

pub fn is_codesys_operator(identifier: &str) -> bool {
    has(CODESYS, &identifier.to_ascii_lowercase())
}

fn has(words: &str, word: &str) -> bool {
    // The first test only saves time.
    words.contains(word) && words.split(' ').any(|each| each == word)
}
