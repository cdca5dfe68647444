import { createRequire } from 'node:module';
import type Protobuf from 'protobufjs';
import type * as Descriptor from 'protobufjs/ext/descriptor.js';
import { InputError, messageOf } from '../../platform/errors.ts';
import { BUILT_IN_PROTOS, WELL_KNOWN_FILES } from './built-in.ts';

const SCALAR_TYPES = [
  ...(['double', 'float', 'bool', 'string', 'bytes'] as const),
  ...(['int32', 'sint32', 'sfixed32', 'uint32', 'fixed32'] as const),
  ...(['int64', 'sint64', 'sfixed64', 'uint64', 'fixed64'] as const),
];

export type ProtoScalar = (typeof SCALAR_TYPES)[number];

export interface ProtoEnum {
  readonly names: ReadonlyMap<number, string>;
}

/** A message whose fields' types are resolved, so that a recursive one contains itself. */
export interface ProtoMessage {
  readonly name: string;
  readonly fields: ProtoField[];
}

export interface ProtoField {
  readonly name: string;
  readonly number: number;
  /** The type of a map is the message of its entries, which has a key and a value. */
  readonly type: ProtoScalar | ProtoEnum | ProtoMessage;
  readonly label: 'single' | 'repeated' | 'map';
  /** A field that has presence is null when it is absent, and any other has its type's zero. */
  readonly hasPresence: boolean;
  readonly oneof?: string | undefined;
  /** The message is written between two tags, as proto2's groups are, and not after its length. */
  readonly isDelimited?: boolean | undefined;
}

/** A .proto file with all that it imports. Its methods throw an `InputError`. */
export interface ProtoFile {
  /** Without a name, the file must have only one message. */
  byName(name: string | undefined): ProtoMessage;
  /** Finds a message by its place among the file's messages, and then among those nested in each. */
  byIndexes(indexes: readonly number[]): ProtoMessage;
}

/** A message that a file declares. The entries of a map count as one in a descriptor, and have no name here. */
interface Declared {
  readonly name: string | undefined;
  readonly nested: Declared[];
}

interface Source {
  readonly root: Protobuf.Root;
  readonly packageName: string;
  readonly messages: readonly Declared[];
  readonly isText: boolean;
}

/** Confluent's registry writes a repeated option as a list, which the library cannot parse. No option matters here. */
const LIST_OPTION = /(\([\w.]+\)[\w.]*\s*=)\s*\[[^[\]]*\]/g;
const MAX_MESSAGES = 5000;
const load = createRequire(import.meta.url);
let library: typeof Protobuf | undefined;

/** Only a job that reads Protobuf loads the library. */
export function protobufjs(): typeof Protobuf {
  return (library ??= load('protobufjs') as typeof Protobuf);
}

/** Each schema is .proto text, or a descriptor in base64, which is what some serializers register. */
export function parseProtoFile(schema: string, imports: readonly string[]): ProtoFile {
  const main = explained(() => sourceOf(schema));
  const root = explained(() => joined([main.root, ...imports.map((text) => sourceOf(text).root)]));
  const resolve = (name: string): ProtoMessage =>
    explained(() => resolved(root.lookupType(`.${name}`), new Map()));
  const qualified = (...names: (string | undefined)[]): string =>
    [main.packageName, ...names].filter(Boolean).join('.');
  return {
    byName(name) {
      const [only, second] = main.messages;
      if (name === undefined && (!only || second))
        throw new InputError(`it has ${main.messages.length} messages, so name one in message`);
      const candidates =
        name === undefined ? [qualified(only?.name)] : [name.replace(/^\./, ''), qualified(name)];
      const found = candidates.find((each) => root.lookup(`.${each}`) instanceof protobufjs().Type);
      if (found === undefined) throw new InputError(`it has no message ${name ?? ''}`);
      return resolve(found);
    },
    byIndexes: (indexes) => resolve(qualified(nameAt(main, indexes))),
  };
}

function explained<Result>(step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    // The library throws plain errors for all that is wrong with a schema.
    throw error instanceof InputError ? error : new InputError(messageOf(error).slice(0, 300));
  }
}

function sourceOf(schema: string): Source {
  const text = schema.replace(/^\uFEFF/, '');
  if (/^[\w+/]+={0,2}$/.test(text.trim())) return descriptorSource(Buffer.from(text, 'base64'));
  const { root, package: packageName = '' } = protobufjs().parse(text.replace(LIST_OPTION, '$1 0'), {
    keepCase: true,
  });
  return { root, packageName, messages: declaredIn(text), isText: true };
}

function descriptorSource(bytes: Buffer): Source {
  const { FileDescriptorProto } = load('protobufjs/ext/descriptor.js') as typeof Descriptor;
  const file = FileDescriptorProto.decode(bytes) as Descriptor.IFileDescriptorProto;
  const declared = ({ name, nestedType = [], options }: Descriptor.IDescriptorProto): Declared => ({
    name: options?.mapEntry ? undefined : name,
    nested: nestedType.map(declared),
  });
  const root = protobufjs().Root.fromDescriptor({ file: [file] }, { keepCase: true });
  return {
    root,
    packageName: file.package ?? '',
    messages: (file.messageType ?? []).map(declared),
    isText: false,
  };
}

/** The library does not keep the order of maps and nested messages, by which a record names its message. */
function declaredIn(text: string): Declared[] {
  const tokens = text.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\/\/.*|\/\*[^]*?\*\//g, ' ');
  const top: Declared[] = [];
  const scopes = [top];
  for (const [token, name] of tokens.matchAll(/\b(?:message|group)\s+(\w+)[^{};]*\{|\bmap\s*<|[{}]/g)) {
    const scope = scopes.at(-1) ?? top;
    const declared = { name, nested: [] };
    if (name !== undefined || token.startsWith('map')) scope.push(declared);
    if (token === '}') scopes.pop();
    else if (token.endsWith('{')) scopes.push(name === undefined ? scope : declared.nested);
  }
  return top;
}

/** Serializers that work from a descriptor count the entries of maps, and those that work from text do not. */
function nameAt({ messages, isText }: Source, indexes: readonly number[]): string {
  const follow = (countsMaps: boolean): string | undefined => {
    let scope = messages;
    const names = indexes.map((index) => {
      const declared = scope.filter(({ name }) => countsMaps || name !== undefined)[index];
      scope = declared?.nested ?? [];
      return declared?.name;
    });
    return names.includes(undefined) ? undefined : names.join('.');
  };
  const [name, other] = new Set(
    [follow(true), isText ? follow(false) : undefined].filter((each) => each !== undefined),
  );
  if (name === undefined) throw new InputError('it has no message at the index that the record names');
  if (other === undefined) return name;
  throw new InputError(
    `the record's index means ${name} to some serializers and ${other} to others; declare maps last`,
  );
}

/** The first definition of a name counts, so a schema's own copy of a built-in type goes before ours. */
function joined(roots: readonly Protobuf.Root[]): Protobuf.Root {
  const { Root, common, parse } = protobufjs();
  const builtIn = [
    ...WELL_KNOWN_FILES.map((name) => Root.fromJSON(common.get(`google/protobuf/${name}.proto`) ?? {})),
    ...BUILT_IN_PROTOS.map((text) => parse(text, { keepCase: true }).root),
  ];
  const all = new Root();
  for (const root of [...roots, ...builtIn]) moveTypes(root, all);
  qualifyTypes(all);
  all.resolveAll();
  return all;
}

/** Fields whose type no file defines. That matters only once a record's message has such a field. */
const undefinedTypes = new WeakMap<Protobuf.Field, string>();

/** The library may take a type of the same name from another scope, so each field gets its type's full name. */
function qualifyTypes(scope: Protobuf.NamespaceBase): void {
  for (const child of scope.nestedArray)
    if (child instanceof protobufjs().Namespace || child instanceof protobufjs().Type) qualifyTypes(child);
  if (!(scope instanceof protobufjs().Type)) return;
  for (const field of scope.fieldsArray) {
    if (SCALAR_TYPES.some((scalar) => scalar === field.type)) continue;
    const fullName = typeNamed(field.type, scope)?.fullName;
    if (fullName === undefined) undefinedTypes.set(field, field.type);
    field.type = fullName ?? 'bytes';
  }
}

/** Finds a type as protoc does: from the innermost scope outwards, or from the root if its name starts with a dot. */
function typeNamed(name: string, innermost: Protobuf.NamespaceBase): Protobuf.ReflectionObject | undefined {
  const { Type, Enum } = protobufjs();
  for (
    let scope: Protobuf.NamespaceBase | null = name.startsWith('.') ? innermost.root : innermost;
    scope;
    scope = scope.parent
  ) {
    const found = name
      .split('.')
      .filter(Boolean)
      .reduce<Protobuf.ReflectionObject | undefined>(
        (outer, part) => (outer as Partial<Protobuf.NamespaceBase> | undefined)?.nested?.[part],
        scope,
      );
    if (found instanceof Type || found instanceof Enum) return found;
  }
  return undefined;
}

/** Services and extensions are left behind, so the files that only they need may be missing. */
function moveTypes(from: Protobuf.NamespaceBase, to: Protobuf.NamespaceBase): void {
  const { Type, Enum, Namespace, Service } = protobufjs();
  for (const child of [...from.nestedArray]) {
    if (child instanceof Type || child instanceof Enum) {
      if (child instanceof Type) removeExtensions(child);
      if (!to.get(child.name)) to.add(child);
    } else if (child instanceof Namespace && !(child instanceof Service))
      moveTypes(child, to.define(child.name));
  }
}

function removeExtensions(type: Protobuf.Type): void {
  for (const child of [...type.nestedArray]) {
    if (child instanceof protobufjs().Field) type.remove(child);
    else if (child instanceof protobufjs().Type) removeExtensions(child);
  }
}

function resolved(type: Protobuf.Type, known: Map<Protobuf.Type, ProtoMessage>): ProtoMessage {
  const earlier = known.get(type);
  if (earlier) return earlier;
  const message: ProtoMessage = { name: type.fullName.slice(1), fields: [] };
  if (known.set(type, message).size > MAX_MESSAGES) throw new InputError('it has too many messages');
  for (const field of type.fieldsArray) message.fields.push(fieldOf(field, known));
  return message;
}

function fieldOf(field: Protobuf.Field, known: Map<Protobuf.Type, ProtoMessage>): ProtoField {
  const { Type, MapField } = protobufjs();
  const { resolvedType } = field;
  const missing = undefinedTypes.get(field);
  if (missing !== undefined)
    throw new InputError(`no file defines ${missing}, the type of ${field.fullName.slice(1)}`);
  const isMessage = resolvedType instanceof Type;
  const type = isMessage
    ? resolved(resolvedType, known)
    : resolvedType
      ? enumOf(resolvedType)
      : (field.type as ProtoScalar);
  const common = { name: field.protoName, number: field.id, hasPresence: false };
  if (field instanceof MapField)
    return { ...common, label: 'map', type: entryOf(field.keyType as ProtoScalar, type) };
  // Confluent's registry writes a map out as a list of its entries.
  if (field.repeated && resolvedType?.getOption('map_entry') === true)
    return { ...common, label: 'map', type };
  if (field.repeated) return { ...common, label: 'repeated', type, isDelimited: field.delimited };
  const hasPresence = isMessage || Boolean(field.hasPresence as unknown);
  return {
    ...common,
    label: 'single',
    type,
    hasPresence,
    oneof: field.partOf?.name,
    isDelimited: field.delimited,
  };
}

function entryOf(key: ProtoScalar, value: ProtoField['type']): ProtoMessage {
  const hasPresence = typeof value !== 'string' && 'fields' in value;
  return {
    name: '',
    fields: [
      { name: 'key', number: 1, type: key, label: 'single', hasPresence: false },
      { name: 'value', number: 2, type: value, label: 'single', hasPresence },
    ],
  };
}

/** Where several names have one number, the first is the one that Protobuf's own libraries give. */
function enumOf({ values }: Protobuf.Enum): ProtoEnum {
  return {
    names: new Map(
      Object.entries(values)
        .map(([name, number]) => [number, name] as const)
        .reverse(),
    ),
  };
}
