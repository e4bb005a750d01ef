"""The Lua scripts behind the feature store in Redis. They hold no logic of the features.

A key of its own costs Redis more than a small account holds, so accounts and shared things are the fields of a fixed
number of hashes. They come in pairs: Redis packs a hash tightly while it has no value above 64 bytes, so longer ones
go to the second. A value starts with two little-endian shorts: its revision, and the day after which it may be swept.
The field with no name holds the day of a hash's latest sweep, and the cursor that it has reached.
"""

READ = """
local call, found = redis.call, {}
for at, name in ipairs(ARGV) do
  found[at] = call('HGET', KEYS[2 * at - 1], name) or call('HGET', KEYS[2 * at], name) or ''
end
return found
"""

WRITE = """
local call, days = redis.call, tonumber(ARGV[1])
local today = math.floor(call('TIME')[1] / 86400)
local lost, written = {}, {}
for at = 1, #KEYS / 2 do
  local name, revision, content = ARGV[3 * at - 1], tonumber(ARGV[3 * at]), ARGV[3 * at + 1]
  local key, other = KEYS[2 * at - 1], KEYS[2 * at]
  if #content > 60 then key, other = other, key end
  local here = call('HGET', key, name)
  local held = here or call('HGET', other, name)
  if (held and struct.unpack('<H', held) or 0) == revision then
    call('HSET', key, name, struct.pack('<HH', revision % 65535 + 1, today + days) .. content)
    if held and not here then call('HDEL', other, name) end
    written[key] = (written[key] or 0) + 1
  else
    lost[#lost + 1] = at - 1
  end
end
-- Fields have no expiry of their own. Each write has a few others looked at, until the day's sweep is through.
for key, count in pairs(written) do
  local day, cursor = string.match(call('HGET', key, '') or '0 0', '(%d+) (%d+)')
  if tonumber(day) < today or cursor ~= '0' then
    local page = call('HSCAN', key, cursor, 'COUNT', 10 * count)
    for at = 1, #page[2], 2 do
      local name = page[2][at]
      if name ~= '' and struct.unpack('<H', page[2][at + 1], 3) < today then call('HDEL', key, name) end
    end
    call('HSET', key, '', today .. ' ' .. page[1])
  end
  call('EXPIRE', key, (days + 1) * 86400)
end
return lost
"""
"""Writes each value whose revision is still the one that was read, and gives the places of the others."""

CLAIM = """
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""

READ_FIRST_FORMAT = """
local call, found = redis.call, {}
for at, key in ipairs(KEYS) do
  local kind = call('TYPE', key).ok
  if kind == 'string' then
    found[#found + 1] = {at - 1, {call('GET', key)}}
  elseif kind == 'hash' then
    found[#found + 1] = {at - 1, call('HGETALL', key)}
  elseif kind == 'zset' then
    found[#found + 1] = {at - 1, call('ZRANGE', key, 0, -1)}
  end
end
return found
"""
"""The place and the content of each key that exists."""
