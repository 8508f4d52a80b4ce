// Two ways to build and run an image. A container shares this machine's network in both.
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { save, shell, start } from '../package/installation.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';

const BASE = 'docker.io/library/node:22-bookworm-slim';

const quoted = (words) => words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
const runFlags = (env, volumes) => [
  ...Object.entries(env).map(([name, value]) => `--env=${name}=${value}`),
  ...Object.entries(volumes).map(([path, volume]) => `--volume=${volume}:${path}`),
];
const newName = () => `sealwire-test-${randomUUID()}`;

/** What is left to remove, which is done last to first. */
const removals = [];
onCleanup(() => {
  for (const remove of removals.reverse()) remove();
});

function program(name, env = {}) {
  const line = (args) => `exec ${quoted([name, ...args])}`;
  return Object.assign((...args) => shell(line(args), '.', env), {
    start: (...args) => start(line(args), '.', env),
    atEnd: (...args) =>
      removals.push(() => spawnSync(name, args, { env: { ...process.env, ...env } })),
  });
}

async function buildWithDocker(folder) {
  const docker = program('docker');
  const image = newName();
  await docker('build', '--tag', image, folder);
  docker.atEnd('rmi', image);
  const [{ Config: config }] = JSON.parse(await docker('inspect', image));

  return {
    config,
    newVolume() {
      const volume = newName();
      docker.atEnd('volume', 'rm', volume);
      return volume;
    },
    run({ command = [], env = {}, volumes = {} }) {
      const name = newName();
      const settings = runFlags(env, volumes);
      const run = docker.start(
        'run',
        '--name',
        name,
        '--network=host',
        ...settings,
        image,
        ...command,
      );
      docker.atEnd('rm', '--force', '--volumes', name);
      return Object.assign(run, {
        exec: (...args) => docker('exec', name, ...args),
        stop: () => docker('stop', name).then(() => run.exited),
      });
    },
  };
}

/** A store of its own, so that the stand-in is never taken for the real base. It is kept between runs. */
function buildahSettings() {
  const store = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sealwire/images');
  const folder = scratchDirectory();
  const places = `graphroot = "${store}/graph"\nrunroot = "${store}/run"`;
  save(folder, 'storage.conf', `[storage]\ndriver = "vfs"\n${places}\n`);
  return {
    BUILDAH_ISOLATION: 'chroot',
    STORAGE_DRIVER: 'vfs',
    CONTAINERS_STORAGE_CONF: join(folder, 'storage.conf'),
  };
}

/** The process that an engine would signal. Buildah answers a signal by killing it. */
function firstProcessIn(parent) {
  const child = execFileSync('ps', ['--ppid', parent, '-o', 'pid=,args='], { encoding: 'utf8' });
  const [pid, command] = child.trim().split(' ');
  return command.startsWith('buildah') ? firstProcessIn(pid) : Number(pid);
}

async function buildahWithBase() {
  const settings = buildahSettings();
  const buildah = program('buildah', settings);
  if (!(await buildah('images', '--format', '{{.Name}}:{{.Tag}}')).includes(BASE))
    await program('bash', settings)('tests/image/stand-in-base.sh', BASE);
  return buildah;
}

async function buildWithBuildah(buildah, folder) {
  const [image, container] = [newName(), newName()];
  // The OCI format has no HEALTHCHECK.
  await buildah('build', '--format=docker', '--pull-never', '--tag', image, folder);
  buildah.atEnd('rmi', image);
  // Each container is a whole copy of the image, so one serves for all runs.
  await buildah('from', '--pull-never', '--name', container, image);
  buildah.atEnd('rm', container);
  const root = (await buildah('mount', container)).trim();
  const { config } = JSON.parse(await buildah('inspect', '--type=image', image)).Docker;

  // Buildah mounts either its own volume or the given one, at random. So every run is given all.
  const declared = Object.keys(config.Volumes ?? {});
  for (const path of declared) await buildah('config', '--volume', `${path}-`, container);

  /** Like Docker's, a volume starts with the owner and mode of its folder in the image. */
  function newVolume(path) {
    const volume = join(scratchDirectory(), 'volume');
    execFileSync('cp', ['--archive', join(root, path), volume]);
    return volume;
  }

  return {
    config,
    newVolume,
    run({ command = config.Cmd, env = {}, volumes = {} }) {
      const anonymous = Object.fromEntries(declared.map((path) => [path, newVolume(path)]));
      const settings = runFlags(env, { ...anonymous, ...volumes });
      const inside = ['run', ...settings, container, '--'];
      const run = buildah.start(...inside, ...(config.Entrypoint ?? []), ...command);
      return Object.assign(run, {
        exec: (...args) => buildah(...inside, ...args),
        stop() {
          process.kill(firstProcessIn(run.child.pid), 'SIGTERM');
          return run.exited;
        },
      });
    },
  };
}

/** Gives the function that builds the image of a folder. */
export async function findEngine() {
  if (spawnSync('docker', ['info']).status === 0) return buildWithDocker;
  if (process.getuid() !== 0 || spawnSync('buildah', ['--version']).error)
    throw new Error(
      'Start a Docker engine, or run as root with buildah, debootstrap and micromamba',
    );
  const buildah = await buildahWithBase();
  return (folder) => buildWithBuildah(buildah, folder);
}
