"""The Lua scripts behind the feature store in Redis. They hold no logic of the features.

A key of its own costs Redis more than a small account holds, so accounts and shared things are the fields of a fixed
number of hashes. A value starts with two little-endian shorts: its revision, and the day after which it may be swept.
"""

READ = """
local found = {}
for at, key in ipairs(KEYS) do
  found[at] = redis.call('HGET', key, ARGV[at]) or ''
end
return found
"""

WRITE = """
local call, days = redis.call, tonumber(ARGV[1])
local today = math.floor(call('TIME')[1] / 86400)
local lost, grown = {}, {}
for at, key in ipairs(KEYS) do
  local name, revision, content = ARGV[3 * at - 1], tonumber(ARGV[3 * at]), ARGV[3 * at + 1]
  local held = call('HGET', key, name)
  if (held and struct.unpack('<H', held) or 0) == revision then
    call('HSET', key, name, struct.pack('<HH', revision % 65535 + 1, today + days) .. content)
    grown[key] = (grown[key] or 0) + (held and 0 or 1)
  else
    lost[#lost + 1] = at - 1
  end
end
-- Fields have no expiry of their own. Each new one has a few others looked at, so the stale never outgrow the live.
for key, new in pairs(grown) do
  if new > 0 then
    local page = call('HSCAN', key, call('HGET', key, '') or 0, 'COUNT', 3 * new)
    for at = 1, #page[2], 2 do
      local name = page[2][at]
      if name ~= '' and struct.unpack('<H', page[2][at + 1], 3) < today then call('HDEL', key, name) end
    end
    if page[1] == '0' then call('HDEL', key, '') else call('HSET', key, '', page[1]) end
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
