"""The two Lua scripts behind the recent store in Redis. Each runs as one atomic step.

After the prefix, a key's name follows one of these:

    entries:   a sorted set of entries as JSON, scored by event time
    payments:  a hash from each of those payments to "time position verdict", and from "" to the highest position
    bursts:    a sorted set of bursts as JSON, scored by position
    amounts:   a card's usual amounts
    raised:    followed by a payment, not a key: the alerts that it opened

Numbers stay text where they can, because Lua is slow to print them.
"""

ADD = """
local call, prefix, kept, idle = redis.call, ARGV[1], tonumber(ARGV[2]), ARGV[3]
local cards_at = 6 + 8 * ARGV[4]
local payments_at = cards_at + ARGV[5]
local positions, known, crowded, nearby, amounts, raised = {}, {}, {}, {}, {}, {}
local reached, since = {}, {}

for at = 6, cards_at - 1, 8 do
  local name, payment, time, rest, fewest, from, to, far = unpack(ARGV, at, at + 7)
  local entries, payments = prefix .. 'entries:' .. name, prefix .. 'payments:' .. name
  local found = call('HMGET', payments, payment, '')
  local before, position = reached[name]
  if found[1] then
    local first
    first, position = string.match(found[1], '^(%d+) +(%d+) ')
    if before and tonumber(position) <= before - kept then break end
    known[#known + 1] = {#positions, found[1]}
    from, to, time = from + first - time, to + first - time, first
    reached[name] = math.max(before or 0, position)
  else
    -- A server that is short of memory may have evicted the hash alone.
    if not found[2] then call('DEL', entries) end
    reached[name] = (found[2] or 0) + 1
    -- Padded, so that entries with one time sort by position.
    position = string.format('%12d', reached[name])
    call('HSET', payments, payment, time .. ' ' .. position .. ' ', '', position)
    call('ZADD', entries, time, '[' .. time .. ',' .. position .. rest)
  end
  if not before then
    call('PEXPIRE', entries, idle)
    call('PEXPIRE', payments, idle)
  end
  if call('ZCOUNT', entries, from, to) >= tonumber(fewest) then
    crowded[#crowded + 1] = #positions
    since[name] = math.min(time - far, since[name] or math.huge)
  end
  positions[#positions + 1] = position
end

for name, time in pairs(since) do
  local entries = call('ZRANGEBYSCORE', prefix .. 'entries:' .. name, time, '+inf')
  local bursts = call('ZRANGE', prefix .. 'bursts:' .. name, '0', '-1')
  nearby[#nearby + 1] = {name, '[[' .. table.concat(entries, ',') .. '],[' .. table.concat(bursts, ',') .. ']]'}
end
for at = cards_at, payments_at - 1 do
  local key = prefix .. 'amounts:' .. ARGV[at]
  amounts[#amounts + 1] = call('GET', key) or ''
  call('PEXPIRE', key, idle)
end
for at = payments_at, #ARGV, 500 do
  for offset, alerts in ipairs(call('MGET', unpack(ARGV, at, math.min(at + 499, #ARGV)))) do
    if alerts then raised[#raised + 1] = {at - payments_at + offset - 1, alerts} end
  end
end
return {'[' .. table.concat(positions, ',') .. ']', known, crowded, nearby, amounts, raised}
"""

SAVE = """
local call, prefix, kept, idle = redis.call, ARGV[1], tonumber(ARGV[2]), ARGV[3]
local beyond, at = tostring(-kept - 1), 4

-- The arguments come in sections: a count, then that many groups of `width`.
local function section(width, handle)
  local stop = at + 1 + width * ARGV[at]
  for start = at + 1, stop - 1, width do handle(unpack(ARGV, start, start + width - 1)) end
  at = stop
end

section(3, function(name, payment, value)
  local payments = prefix .. 'payments:' .. name
  -- A new field means that the entry has gone since it was added, and nothing would ever remove its verdict.
  if call('HSET', payments, payment, value) == 1 then call('HDEL', payments, payment) end
end)

-- This is `surplus`.
section(2, function(name, position)
  local entries, payments = prefix .. 'entries:' .. name, prefix .. 'payments:' .. name
  local earliest = call('ZRANGE', entries, '0', beyond)
  if #earliest == 0 then return end
  position = tonumber(position)
  local excess = #earliest - ((call('HGET', payments, '') or math.huge) - position)
  for _, member in ipairs(earliest) do
    if excess <= 0 then break end
    local entry = cjson.decode(member)
    if entry[2] <= position then excess = excess - 1 end
    if entry[2] <= position - kept then
      call('ZREM', entries, member)
      call('HDEL', payments, entry[3])
    end
  end
end)

section(2, function(name, burst) call('ZREM', prefix .. 'bursts:' .. name, burst) end)

section(3, function(name, position, burst)
  local bursts = prefix .. 'bursts:' .. name
  call('ZADD', bursts, position, burst)
  call('ZREMRANGEBYRANK', bursts, '0', beyond)
  call('PEXPIRE', bursts, idle)
end)

-- This is `with_amount`.
section(2, function(name, record)
  local key = prefix .. 'amounts:' .. name
  local amounts = call('GET', key) or ''
  if not string.find(amounts, string.sub(record, 1, 8), 1, true) then
    call('SET', key, string.sub(amounts .. record, -kept * #record), 'PX', idle)
  end
end)

section(2, function(key, alerts) call('SET', key, alerts, 'PX', idle) end)
"""
