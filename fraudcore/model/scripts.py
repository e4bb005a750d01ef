"""The Lua scripts behind the feature store in Redis. Each runs as one atomic step, and follows `model/memory.py`.

After the prefix, a name follows one of these:

    trail:     an account's latest payments, as three little-endian doubles each
    days:      a hash from a destination's days to its payments on them
    verdicts:  a destination's sorted set of "payment NUL fraud time unusual known", scored by `known`
    payment:   "time unusual destination", which also marks the payment as counted
    labels:    a payment's sorted set of "known fraud", scored by `known`, the time of the label
"""

RECALL = """
local call, prefix, most, first, last = redis.call, ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local accounts, destinations, payments = unpack(cjson.decode(ARGV[5]))
local trails, days, verdicts, seen, labels = {}, {}, {}, {}, {}
for index, name in ipairs(accounts) do
  trails[index] = call('GET', prefix .. 'trail:' .. name) or ''
end
for index, name in ipairs(destinations) do
  days[index] = table.concat(call('HGETALL', prefix .. 'days:' .. name), ' ')
  local key = prefix .. 'verdicts:' .. name
  if call('EXISTS', key) == 1 then
    verdicts[#verdicts + 1] = {
      index - 1,
      call('ZREVRANGEBYSCORE', key, first, '-inf', 'LIMIT', 0, most),
      call('ZRANGEBYSCORE', key, '(' .. first, last),
    }
  end
end
for index, name in ipairs(payments) do
  if call('EXISTS', prefix .. 'payment:' .. name) == 1 then
    seen[#seen + 1] = index - 1
  else
    for _, label in ipairs(call('ZRANGE', prefix .. 'labels:' .. name, 0, -1)) do
      labels[#labels + 1] = {index - 1, label}
    end
  end
end
return {trails, days, verdicts, seen, labels}
"""

_RELABEL = """
local call, prefix, kept_days = redis.call, ARGV[1], tonumber(ARGV[2])
local life = string.format('%d', kept_days * 86400)

local function relabel(payment, record)
  local labels = call('ZRANGE', prefix .. 'labels:' .. payment, 0, -1, 'WITHSCORES')
  if #labels == 0 then return end
  local facts, destination = string.match(record, '^(%d+ %d) (.*)$')
  local key, believed = prefix .. 'verdicts:' .. destination, '0'
  local function member(fraud, known) return payment .. '\\0' .. fraud .. ' ' .. facts .. ' ' .. known end
  for at = 1, #labels, 2 do
    local known, fraud = string.match(labels[at], '^(%d+) (%d)$')
    if fraud ~= believed and labels[at + 1] ~= labels[at + 3] then
      call('ZADD', key, known, member(fraud, known))
      believed = fraud
    else
      call('ZREM', key, member(fraud, known))
    end
  end
  call('EXPIRE', key, life)
end
"""

LABEL = (
    _RELABEL
    + """
for at = 3, #ARGV, 3 do
  local payment, known, fraud = unpack(ARGV, at, at + 2)
  call('ZADD', prefix .. 'labels:' .. payment, known, known .. ' ' .. fraud)
  call('EXPIRE', prefix .. 'labels:' .. payment, life)
  local record = call('GET', prefix .. 'payment:' .. payment)
  if record then relabel(payment, record) end
end
"""
)

SAVE = (
    _RELABEL
    + """
local function extend_trail(key, entry)
  local trail, time = call('GET', key) or '', struct.unpack('<d', entry)
  local place = #trail
  while place > 0 and struct.unpack('<d', trail, place - 23) > time do place = place - 24 end
  trail = string.sub(trail, 1, place) .. entry .. string.sub(trail, place + 1)
  call('SET', key, string.sub(trail, -24 * ARGV[3]), 'EX', life)
end

local function forget_oldest_day(destination)
  local days, verdicts = prefix .. 'days:' .. destination, prefix .. 'verdicts:' .. destination
  local held = call('HKEYS', days)
  table.sort(held, function(a, b) return tonumber(a) < tonumber(b) end)
  call('HDEL', days, held[1])
  for _, member in ipairs(call('ZRANGE', verdicts, 0, -1)) do
    if tonumber(string.match(member, '%z%d (%d+)')) < held[2] * 86400000 then call('ZREM', verdicts, member) end
  end
end

for at = 4, #ARGV, 6 do
  local payment, record, account, entry, destination, day = unpack(ARGV, at, at + 5)
  if call('SET', prefix .. 'payment:' .. payment, record, 'NX', 'EX', life) then
    extend_trail(prefix .. 'trail:' .. account, entry)
    local days = prefix .. 'days:' .. destination
    if call('HINCRBY', days, day, 1) == 1 then
      call('EXPIRE', days, life)
      if call('HLEN', days) > kept_days then forget_oldest_day(destination) end
    end
    relabel(payment, record)
  end
end
"""
)
