"""The Lua scripts behind the memory in Redis. They keep the order of events, and know nothing of what those mean.

A key is a list. Each element is a letter, 8 bytes that no other element of the list has, and MessagePack:

    S a packed key, E some events, E some more, …

Workers append events with no lock, so a busy key makes nobody wait. Now and then one replaces all that it has read
by the key as it then is. If another was first, it leaves it at that.
"""

COMMANDS = (
    *("EVAL", "EVALSHA", "SCAN", "GET", "SET", "DEL", "EXISTS", "PTTL", "PEXPIRE"),
    *("LRANGE", "LINDEX", "LSET", "LTRIM", "RPUSH", "LINSERT", "LREM"),
    *("TYPE", "HGET", "HGETALL", "HKEYS", "HDEL", "ZRANGE", "ZREM"),  # for earlier formats
)
"""All that the memory asks of Redis."""

# Numbers are written as text throughout: Lua takes longer to spell one than Redis does to run the command.
FETCH = """
local call, found = redis.call, {}
for n, key in ipairs(KEYS) do
  local life, element = ARGV[2 * n - 1], ARGV[2 * n]
  found[n] = call('LRANGE', key, '0', '-1')
  -- Another process may need the key for longer than this one does.
  if element ~= '' and (call('RPUSH', key, element) == 1 or call('PTTL', key) < tonumber(life)) then
    call('PEXPIRE', key, life)
  end
end
return found
"""
"""Each key has a life, and an element to append or nothing."""

COMMIT = """
local call, sub, steps, lost = redis.call, string.sub, {}, {}

function steps.append(key, life, element)
  if element ~= '' and call('RPUSH', key, element) == 1 then call('PEXPIRE', key, life) end
end

local function start(key, at) return sub(call('LINDEX', key, at) or '', 1, 9) end

-- `read` has the starts of the first and the last element that were read, and the place of the last.
function steps.replace(key, life, element, read, packed)
  local last = sub(read, 19)
  if start(key, '0') .. start(key, last) .. last ~= read then
    lost[#lost + 1] = key
    return steps.append(key, life, element)
  end
  if packed == '' then return call('LTRIM', key, last + 1, '-1') end
  call('LSET', key, last, packed)
  call('LTRIM', key, last, '-1')
end

function steps.answer(key, life, element, kept)
  if call('RPUSH', key, element) > tonumber(kept) then call('LTRIM', key, '-' .. kept, '-1') end
  call('PEXPIRE', key, life)
end

function steps.lasting(key, life, element) call('SET', key, element, 'PX', life) end

for n, key in ipairs(KEYS) do steps[ARGV[5 * n - 4]](key, unpack(ARGV, 5 * n - 3, 5 * n)) end
return lost
"""
"""Each key has the name of a step, and its four arguments. It gives the keys that another worker had replaced."""

READ = """
local found = {}
for n, key in ipairs(KEYS) do
  local kind = redis.call('TYPE', key).ok
  local ask = ({list = {'LRANGE', key, 0, -1}, zset = {'ZRANGE', key, 0, -1}, hash = {'HGETALL', key}})[kind]
  found[n] = ask and redis.call(unpack(ask)) or kind == 'string' and {redis.call('GET', key)} or {}
end
return found
"""
"""The content of keys of any type, each as a list."""

SWAP = """
if redis.call('LINSERT', KEYS[1], 'BEFORE', ARGV[1], ARGV[2]) > 0 then redis.call('LREM', KEYS[1], 1, ARGV[1]) end
"""

CLAIM = """
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
