/* Between code points and UTF-8. */
#include <string.h>

#include "scheme.h"

int32_t decode_utf8(int first, ByteSource *next, void *data) {
  static const int32_t least[] = {0, 0x80, 0x800, 0x10000};
  if (first < 0x80) return first;
  if (first < 0xC0 || first > 0xF4) return MALFORMED;
  int following = first < 0xE0 ? 1 : first < 0xF0 ? 2 : 3;
  int32_t code = first & 0x3F >> following;
  for (int i = 0; i < following; i++) {
    int byte = next(data);
    if ((byte & 0xC0) != 0x80) return MALFORMED;
    code = code << 6 | (byte & 0x3F);
  }
  return code >= least[following] && is_code_point(code) ? code : MALFORMED;
}

size_t encode_utf8(uint32_t code, char bytes[4]) {
  static const uint32_t lead[] = {0, 0xC0, 0xE0, 0xF0};
  size_t following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  for (size_t i = following; i > 0; i--, code >>= 6) bytes[i] = (char)(0x80 | (code & 0x3F));
  bytes[0] = (char)(lead[following] | code);
  return following + 1;
}

static int next_byte_of_text(void *data) {
  const char **text = data;
  return **text ? (unsigned char)*(*text)++ : END;
}

Value string_from_utf8(const char *text) {
  String *string = as_string(make_string(strlen(text)));
  size_t length = 0;
  while (*text) {
    int32_t code = decode_utf8(next_byte_of_text(&text), next_byte_of_text, &text);
    string->at[length++] = code == MALFORMED ? 0xFFFD : (uint32_t)code;
  }
  string->length = length;
  return (Value)string;
}

/* A leaf is never protected or moved, so these bytes can go straight to a system call. */
const char *string_to_utf8(Value value) {
  const String *string = as_string(value);
  char *bytes =
      (char *)as_object(allocate_filled(LEAF, TYPE_BYTES, WORDS(string->length * 4 + 1), 0))->field;
  for (size_t i = 0, size = 0; i < string->length; i++)
    size += encode_utf8(string->at[i], bytes + size);
  return bytes;
}
